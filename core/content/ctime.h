/*
 * The ctime of the file in a blob.
 *
 * The blob's own ctime moves whenever we store, sync or compact it, and backup programs would read
 * the file again. So the ctime that programs saw is kept in an extended attribute. It counts only
 * while nothing else has touched the blob. Losing it does no other harm.
 */
#ifndef HUFFFS_CTIME_H
#define HUFFFS_CTIME_H

#include <stdbool.h>
#include <sys/stat.h>

/* `status` is the blob's. False if it has no ctime that counts. */
bool ctime_load(int fd, const struct stat *status, struct timespec *ctime);

/*
 * Call after all other changes to the blob. `fd` may be O_PATH. A read-only blob gives EACCES,
 * unless its mode may be lifted for a moment.
 */
int ctime_store(int fd, struct timespec ctime, bool may_lift_mode);

#endif
