/* Telling the kernel things that it has not asked. */
#ifndef HUFFFS_NOTIFIER_H
#define HUFFFS_NOTIFIER_H

#include "fs/inode/inode.h"

extern const struct kernel notifier_kernel;

/* Has the kernel write back and drop a file's pages. Only for fetch.c, which says why. */
void notifier_drop_pages(struct mount *mount, const struct inode *inode);

#endif
