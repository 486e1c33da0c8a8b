/*
 * What a writer does first after a crash. It settles every blob with a pending commit, empties
 * those that are torn, and finishes a rename that was under way.
 */
#ifndef HUFFFS_RECOVERY_H
#define HUFFFS_RECOVERY_H

#include "core/store/store.h"

/* Returns when all is durable. A file that cannot be dealt with is logged, and is no failure. */
int recovery_run(struct store *store);

#endif
