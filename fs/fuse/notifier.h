/* Telling the kernel things, and finishing requests that must wait for it. */
#ifndef HUFFFS_NOTIFIER_H
#define HUFFFS_NOTIFIER_H

#include "fs/inode/inode.h"

/*
 * Calls `finish` with a copy of `size` bytes of context, on a thread of its own. ENOTCONN after
 * notifier_stop().
 */
int notifier_defer(struct mount *mount, void (*finish)(void *context), const void *context,
                   size_t size);

/* Waits for the deferred calls that are under way. */
void notifier_stop(struct mount *mount);

/* Has the kernel ask again for a file's status. This never waits, so any thread may call it. */
void notifier_forget_status(struct mount *mount, const struct inode *inode);

/* Has the kernel write back and drop a file's pages. Only for fetch.c, which says why. */
void notifier_drop_pages(struct mount *mount, const struct inode *inode);

bool notifier_is_mounted(struct mount *mount);

#endif
