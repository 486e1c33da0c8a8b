/*
 * On a mount with no handles, nothing says that a file is open. So the last few that were read in
 * part are held, with their descriptors and the blocks that were decoded ahead.
 */
#ifndef HUFFFS_RECENT_H
#define HUFFFS_RECENT_H

#include "fs/file/file.h"

/* The caller holds the file, and not its lock. */
void recent_keep(struct file *file);
void recent_drop_all(struct mount *mount);

#endif
