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

static inline bool same_attributes(const struct stat *a, const struct stat *b)
{
    return a->st_mode == b->st_mode && a->st_uid == b->st_uid && a->st_gid == b->st_gid &&
           same_time(a->st_mtim, b->st_mtim);
}

/* Whether `now` is the same file as `before`, with the same content, owner and mode. */
static inline bool status_unchanged(const struct stat *before, const struct stat *now)
{
    return same_inode(before, now) && before->st_size == now->st_size &&
           same_attributes(before, now);
}

#endif
