/*
 * Telling the kernel things. The kernel may answer with requests of its own and wait for them, so
 * this is never done by a thread that serves requests.
 */
#ifndef HUFFFS_NOTIFIER_H
#define HUFFFS_NOTIFIER_H

#include "fs/inode.h"

int notifier_start(struct mount *mount);

/* Finishes the jobs that are waiting. */
void notifier_stop(struct mount *mount);

/* Has the kernel send us the file's dirty pages, then calls `then` on the notifier's thread. */
int notifier_fetch_pages(struct mount *mount, struct inode *inode, void (*then)(void *context),
                         void *context);

/* Has the kernel ask again for a file's status. This never waits, so any thread may call it. */
void notifier_forget_status(struct mount *mount, const struct inode *inode);

/* Fetches the dirty pages of all files, on the caller's thread. */
void notifier_fetch_all(struct mount *mount);

bool notifier_is_mounted(struct mount *mount);

#endif
