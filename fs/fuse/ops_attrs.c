/* FUSE requests about the status of inodes and of the filesystem. */
#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/content/meta.h"
#include "fs/file/room.h"
#include "fs/fuse/defer.h"
#include "fs/fuse/fetch.h"
#include "fs/fuse/request.h"
#include "fs/tree/set_ids.h"

#include <linux/limits.h>
#include <stdlib.h>
#include <sys/statvfs.h>

static void reply_attr(fuse_req_t request, const struct inode *inode, int error,
                       const struct stat *status)
{
    if (error)
        reply_status(request, error);
    else
        (void)fuse_reply_attr(request, status, status_seconds(mount_of(request), inode, status));
}

/* `handle` is set if a write() may be waiting for the answer. */
struct status_request {
    fuse_req_t request;
    struct inode *inode;
    struct handle *handle;
};

static void answer_getattr(const struct status_request *asked)
{
    struct stat status;
    int error = asked->handle ? room_admit(asked->handle) : 0;
    if (!error)
        error = attr_get(mount_of(asked->request), asked->inode, &status);
    reply_attr(asked->request, asked->inode, error, &status);
}

static void count_and_answer(void *context)
{
    const struct status_request *asked = context;
    struct file *file = asked->handle->file;
    fetch_pages(file->mount, file->inode, fuse_req_ctx(asked->request)->pid);
    file_lock(file);
    (void)commit_file(file, COMMIT_ONLY);
    file_unlock(file);
    answer_getattr(asked);
}

static void op_getattr(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info)
{
    struct status_request asked = {request, inode_of(request, id), NULL};
    if (info && S_ISREG(asked.inode->type) && asked.inode->is_watched)
        asked.handle = handle_of(info);
    if (!asked.handle || !room_needs_count(asked.handle) ||
        defer(mount_of(request), count_and_answer, &asked, sizeof asked) < 0)
        answer_getattr(&asked);
}

static struct timespec time_to_set(struct timespec given, int wanted, int wanted_now)
{
    if (wanted && !wanted_now)
        return given;
    return (struct timespec){.tv_nsec = wanted_now ? UTIME_NOW : UTIME_OMIT};
}

static void op_setattr(fuse_req_t request, fuse_ino_t id, struct stat *given, int to_set,
                       struct fuse_file_info *info)
{
    (void)info;
    struct attr_change change = {
        .sets_size = to_set & FUSE_SET_ATTR_SIZE,
        .sets_mode = to_set & FUSE_SET_ATTR_MODE,
        .sets_ctime = to_set & FUSE_SET_ATTR_CTIME,
        .ctime = given->st_ctim,
        .size = (uint64_t)given->st_size,
        .mode = given->st_mode,
        .uid = to_set & FUSE_SET_ATTR_UID ? given->st_uid : (uid_t)-1,
        .gid = to_set & FUSE_SET_ATTR_GID ? given->st_gid : (gid_t)-1,
        .times = {time_to_set(given->st_atim, to_set & FUSE_SET_ATTR_ATIME,
                              to_set & FUSE_SET_ATTR_ATIME_NOW),
                  time_to_set(given->st_mtim, to_set & FUSE_SET_ATTR_MTIME,
                              to_set & FUSE_SET_ATTR_MTIME_NOW)},
    };
    struct stat status;
    struct inode *inode = inode_of(request, id);
    struct caller caller = caller_of(request);
    int error = set_ids_review(mount_of(request), inode, &caller, &change);
    if (!error)
        error = attr_set(mount_of(request), inode, &change, &status);
    reply_attr(request, inode, error, &status);
}

static void op_readlink(fuse_req_t request, fuse_ino_t id)
{
    char target[PATH_MAX];
    int error = attr_read_link(mount_of(request), inode_of(request, id), target);
    if (error)
        reply_status(request, error);
    else
        (void)fuse_reply_readlink(request, target);
}

static void op_statfs(fuse_req_t request, fuse_ino_t id)
{
    (void)id;
    struct statvfs disk;
    if (fstatvfs(mount_of(request)->store->root, &disk) < 0)
        reply_status(request, last_error());
    else
        (void)fuse_reply_statfs(request, &disk);
}

static void op_getxattr(fuse_req_t request, fuse_ino_t id, const char *name, size_t size)
{
    char buffer[XATTR_SIZE_MAX];
    ssize_t result = attr_get_extended(mount_of(request), inode_of(request, id), name, buffer,
                                       MIN(size, sizeof buffer));
    if (result < 0)
        reply_status(request, (int)result);
    else if (size == 0)
        (void)fuse_reply_xattr(request, (size_t)result);
    else
        (void)fuse_reply_buf(request, buffer, (size_t)result);
}

/* Drops our own attribute, and as on a local disk the trusted ones. Returns the new size. */
static size_t hide_names(char *names, size_t size, bool for_root)
{
    static const char prefix[] = "trusted.";
    size_t kept = 0;
    for (size_t at = 0, length; at < size; at += length) {
        length = strnlen(names + at, size - at - 1) + 1;
        if (strcmp(names + at, CTIME_ATTRIBUTE) != 0 &&
            (for_root || strncmp(names + at, prefix, sizeof prefix - 1) != 0)) {
            memmove(names + kept, names + at, length);
            kept += length;
        }
    }
    return kept;
}

static void op_listxattr(fuse_req_t request, fuse_ino_t id, size_t size)
{
    char names[XATTR_LIST_MAX];
    ssize_t result =
        attr_get_extended(mount_of(request), inode_of(request, id), NULL, names, sizeof names);
    if (result > 0)
        result = (ssize_t)hide_names(names, (size_t)result, caller_of(request).uid == 0);
    if (result < 0 || (size > 0 && (size_t)result > size))
        reply_status(request, result < 0 ? (int)result : -ERANGE);
    else if (size == 0)
        (void)fuse_reply_xattr(request, (size_t)result);
    else
        (void)fuse_reply_buf(request, names, (size_t)result);
}

static void op_setxattr(fuse_req_t request, fuse_ino_t id, const char *name, const char *value,
                        size_t size, int flags)
{
    struct inode *inode = inode_of(request, id);
    struct caller caller = caller_of(request);
    int error =
        strcmp(name, ACL_ACCESS) == 0 ? set_ids_before_acl(mount_of(request), inode, &caller) : 0;
    if (!error)
        error = attr_set_extended(mount_of(request), inode, name, value, size, flags);
    reply_status(request, error);
}

static void op_removexattr(fuse_req_t request, fuse_ino_t id, const char *name)
{
    reply_status(request,
                 attr_set_extended(mount_of(request), inode_of(request, id), name, NULL, 0, 0));
}

void ops_add_attrs(struct fuse_lowlevel_ops *ops)
{
    ops->getattr = op_getattr;
    ops->setattr = op_setattr;
    ops->readlink = op_readlink;
    ops->statfs = op_statfs;
    ops->getxattr = op_getxattr;
    ops->listxattr = op_listxattr;
    ops->setxattr = op_setxattr;
    ops->removexattr = op_removexattr;
}
