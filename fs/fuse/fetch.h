/*
 * Fetching the data that programs have written to a file and that the kernel still holds.
 *
 * The kernel answers with requests of its own and waits for them. So never call these on a thread
 * that serves requests, or with a lock held: use defer().
 */
#ifndef HUFFFS_FETCH_H
#define HUFFFS_FETCH_H

#include "fs/inode/inode.h"

/* Learns the device number of our mount, by which it is found again. Call it before serving. */
void fetch_prepare(struct mount *mount, const char *mountpoint);

/* Returns when the data has arrived. The kernel may hold the inode locked meanwhile. */
void fetch_pages(struct mount *mount, struct inode *inode, pid_t caller);

/* The same for every file that can still be opened, and for their mtimes too. */
void fetch_all(struct mount *mount);

#endif
