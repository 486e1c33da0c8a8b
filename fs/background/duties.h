/* All that a writable mount does with time alone. A new duty is a row in this table. */
#ifndef HUFFFS_DUTIES_H
#define HUFFFS_DUTIES_H

#include "fs/background/worker.h"

extern const struct duty mount_duties[];

#endif
