/* Comparing what stat() gives. */
#ifndef HUFFFS_STATUS_H
#define HUFFFS_STATUS_H

#include <stdbool.h>
#include <sys/stat.h>

static inline bool same_inode(const struct stat *a, const struct stat *b)
{
    return a->st_dev == b->st_dev && a->st_ino == b->st_ino;
}

static inline bool same_time(struct timespec a, struct timespec b)
{
    return a.tv_sec == b.tv_sec && a.tv_nsec == b.tv_nsec;
}

/* Whether `now` is the same file as `before`, with the same content, owner and mode. */
static inline bool status_unchanged(const struct stat *before, const struct stat *now)
{
    return same_inode(before, now) && before->st_size == now->st_size &&
           same_time(before->st_mtim, now->st_mtim) && before->st_mode == now->st_mode &&
           before->st_uid == now->st_uid && before->st_gid == now->st_gid;
}

#endif
