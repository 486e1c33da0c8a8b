/*
 * The ctime and the inode number that programs saw of a blob or a real folder.
 *
 * A blob's own ctime moves whenever we store, sync or compact it, and a folder's when its entries
 * change form. A blob that replaces another form has a new number too. Backup programs would then
 * read the file again. So both are kept in an extended attribute, which counts only while nothing
 * else has touched its owner. Losing it does no other harm. Descriptors may be O_PATH.
 */
#ifndef HUFFFS_CTIME_H
#define HUFFFS_CTIME_H

#include <stdbool.h>
#include <stdint.h>

#include <sys/stat.h>

struct identity {
    struct timespec ctime;
    uint64_t number; /* 0 for none */
};

/* `status` is that of `fd`. If no identity is kept that counts, gives false and sets nothing. */
bool ctime_load(int fd, const struct stat *status, struct identity *identity);

/*
 * Call after all other changes. A read-only blob or folder gives EACCES, unless its mode may be
 * lifted for a moment.
 */
int ctime_store(int fd, struct identity identity, bool may_lift_mode);

/* Call for a change of a folder that moves nothing but its ctime. */
void ctime_forget(int fd);

#endif
