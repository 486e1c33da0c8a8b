/* The mount command: checks everything that it can before it changes anything. */
#ifndef HUFFFS_START_H
#define HUFFFS_START_H

#include "fs/commands/options.h"

/* Returns the exit status. Unless in the foreground, the caller exits once it has mounted. */
int start_mount(const struct options *options);

#endif
