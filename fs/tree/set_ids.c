#include "fs/tree/set_ids.h"

#include <errno.h>
#include <linux/capability.h>

enum cause { BY_NOTHING, BY_WRITING, BY_CHOWN };

/* chown(-1, -1) sets only the ctime of a regular file, and nothing of any other. */
static enum cause cause_of(const struct inode *inode, const struct attr_change *change)
{
    if (S_ISDIR(inode->type) || change->sets_mode)
        return BY_NOTHING;
    if (attr_sets_owner(change))
        return BY_CHOWN;
    if (change->sets_size)
        return BY_WRITING;
    if (attr_sets_times(change))
        return BY_NOTHING;
    return change->sets_ctime || !S_ISREG(inode->type) ? BY_CHOWN : BY_WRITING;
}

/* overlayfs gives its copy of a file an owner last, and unlike chown() sets no ctime with it. */
static bool is_copy_up(const struct mount *mount, const struct inode *inode,
                       const struct attr_change *change)
{
    return mount->is_told_ctimes && S_ISREG(inode->type) && attr_sets_owner(change) &&
           !change->sets_ctime;
}

static bool may_keep_setgid(const struct caller *caller, gid_t group)
{
    return caller_is_in_group(caller, group) || caller_is_capable(caller, CAP_FSETID);
}

static mode_t without_set_ids(const struct caller *caller, const struct stat *status)
{
    mode_t mode = status->st_mode & ~(mode_t)S_ISUID;
    bool loses_setgid =
        mode & S_ISGID && (mode & S_IXGRP || !may_keep_setgid(caller, status->st_gid));
    return loses_setgid ? mode & ~(mode_t)S_ISGID : mode;
}

int set_ids_review(struct mount *mount, struct inode *inode, const struct caller *caller,
                   struct attr_change *change)
{
    enum cause cause = cause_of(inode, change);
    change->keeps_privileges = is_copy_up(mount, inode, change);
    if (cause == BY_NOTHING || change->keeps_privileges)
        return 0;
    struct stat status;
    int error = attr_get_stored(mount, inode, &status);
    if (error || !(status.st_mode & (S_ISUID | S_ISGID)))
        return error;
    bool keeps = cause == BY_WRITING && caller_is_capable(caller, CAP_FSETID);
    change->mode = keeps ? status.st_mode : without_set_ids(caller, &status);
    if (cause == BY_CHOWN && change->mode != status.st_mode && caller->uid != status.st_uid &&
        !caller_is_capable(caller, CAP_FOWNER))
        return -EPERM;
    /* Even if it stays: a truncation by a daemon that is not root clears the bits on disk. */
    change->sets_mode = true;
    return 0;
}

int set_ids_before_acl(struct mount *mount, struct inode *inode, const struct caller *caller)
{
    struct stat status;
    int error = attr_get_stored(mount, inode, &status);
    if (error || !(status.st_mode & S_ISGID) || may_keep_setgid(caller, status.st_gid))
        return error;
    const struct timespec omit = {.tv_nsec = UTIME_OMIT};
    struct attr_change change = {.sets_mode = true,
                                 .mode = status.st_mode & ~(mode_t)S_ISGID,
                                 .uid = (uid_t)-1,
                                 .gid = (gid_t)-1,
                                 .times = {omit, omit}};
    return attr_set(mount, inode, &change, &status);
}
