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

/*
 * The same, unless that would cost the file's page cache. It then gives false, and the size that
 * the kernel has for it. The caller must have the file open.
 */
bool fetch_pages_or_size(struct mount *mount, struct inode *inode, pid_t caller, uint64_t *size);

/* As fetch_pages(), for every file that can still be opened, and for their mtimes too. */
void fetch_all(struct mount *mount);

#endif
