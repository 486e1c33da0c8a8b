/* Making sure that a file is whole and durable before it takes the place of another. */
#ifndef HUFFFS_REPLACE_H
#define HUFFFS_REPLACE_H

#include "fs/file/file.h"

/*
 * Call before the file is renamed over one whose status is `replaced`, with its pages fetched. It
 * fails if the file has lost data. It takes the lock itself.
 */
int replace_prepare(struct file *file, const struct stat *replaced);

#endif
