/* The status and extended attributes of inodes. These take the locks that they need. */
#ifndef HUFFFS_ATTR_H
#define HUFFFS_ATTR_H

#include "fs/inode/inode.h"

int attr_get(struct mount *mount, struct inode *inode, struct stat *status);

/* The same, even if the kernel has a wrong size for the file. */
int attr_get_stored(struct mount *mount, struct inode *inode, struct stat *status);

struct attr_change {
    bool sets_size;
    bool sets_mode;
    bool sets_ctime;
    bool keeps_privileges; /* setuid, setgid and capabilities, in spite of a new owner */
    uint64_t size;
    mode_t mode;
    uid_t uid;                /* or -1 */
    gid_t gid;                /* or -1 */
    struct timespec times[2]; /* as for utimensat() */
    struct timespec ctime;
};

static inline bool attr_sets_owner(const struct attr_change *change)
{
    return change->uid != (uid_t)-1 || change->gid != (gid_t)-1;
}

static inline bool attr_sets_times(const struct attr_change *change)
{
    return change->times[0].tv_nsec != UTIME_OMIT || change->times[1].tv_nsec != UTIME_OMIT;
}

/* Gives the new status. */
int attr_set(struct mount *mount, struct inode *inode, const struct attr_change *change,
             struct stat *status);

int attr_read_link(struct mount *mount, struct inode *inode, char target[PATH_MAX]);

/* As getxattr(), or as listxattr() if `name` is NULL. */
ssize_t attr_get_extended(struct mount *mount, struct inode *inode, const char *name, char *buffer,
                          size_t size);

/* As setxattr(), or as removexattr() if `value` is NULL. */
int attr_set_extended(struct mount *mount, struct inode *inode, const char *name, const char *value,
                      size_t size, int flags);

#endif
