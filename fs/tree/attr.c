#include "fs/tree/attr.h"

#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/content/meta.h"
#include "core/store/entry_content.h"
#include "fs/file/commit.h"
#include "fs/file/data.h"
#include "fs/inode/locate.h"
#include "fs/mount/stir.h"
#include "fs/tree/packed.h"

#include <fcntl.h>
#include <sys/xattr.h>
#include <unistd.h>

/* A backing file, reached by a path that follows no symlink and cannot be renamed away. */
struct target {
    const struct member *member; /* if it is packed; it then has only a status */
    int fd;
    struct fd_path path;
    struct stat status;
};

/* Call leave() afterwards, whether it fails or not. */
static int reach(struct mount *mount, struct inode *inode, struct target *target)
{
    rwlock_share(&mount->names);
    *target = (struct target){inode->member, .fd = -1};
    if (target->member) {
        member_status(target->member, &target->status);
        target->status.st_dev = mount->store->root_status.st_dev;
        return 0;
    }
    target->fd = locate_open(mount, inode, O_PATH, &target->status);
    target->path = fd_path(target->fd);
    return MIN(target->fd, 0);
}

static void leave(struct mount *mount, struct target *target)
{
    rwlock_release(&mount->names);
    fd_close(target->fd);
}

int attr_get_stored(struct mount *mount, struct inode *inode, struct stat *status)
{
    struct target target;
    int error = reach(mount, inode, &target);
    if (!error) {
        *status = target.status;
        packed_show(mount, inode, status);
    }
    leave(mount, &target);
    return error;
}

int attr_get(struct mount *mount, struct inode *inode, struct stat *status)
{
    return inode_is_outdated(mount, inode) ? -ESTALE : attr_get_stored(mount, inode, status);
}

/* A regular file is locked, as its commits put back the metadata that they disturb. */
static int begin_change(struct mount *mount, struct inode *inode, struct file **file)
{
    mount_note_change(mount);
    *file = NULL;
    packed_pin(mount, inode);
    if (mount->read_only)
        return -EROFS;
    *file = S_ISREG(inode->type) ? file_get(mount, inode) : NULL;
    if (*file)
        file_lock(*file);
    return *file || !S_ISREG(inode->type) ? 0 : -ENOMEM;
}

static void end_change(struct inode *inode, struct file *file)
{
    packed_unpin(inode);
    if (file) {
        file->owes_ctime = true;
        if (!file_has_writers(file)) /* or else the last close does it */
            file_store_ctime(file);
        file_unlock(file);
        file_put(file);
    }
}

/* `shown` is the mtime that the file has had so far. */
static int set_times(struct target *target, const struct timespec times[2], struct timespec shown)
{
    int error = check_call(utimensat(AT_FDCWD, target->path.text, times, 0));
    /*
     * Only its owner may choose a file's times. But the kernel sends them after anyone's write, and
     * sends the old mtime again after a rename, a link or an unlink.
     */
    if (error == -EPERM && target->status.st_uid != geteuid())
        error = times[0].tv_nsec == UTIME_OMIT && same_time(times[1], shown)
                    ? 0
                    : check_call(utimensat(AT_FDCWD, target->path.text, NULL, 0));
    /* GlusterFS keeps no times for a deleted file. The kernel does, and would fail its fsync. */
    return error == -ESTALE && target->status.st_nlink == 0 ? 0 : error;
}

/* The cache may write the blob at any moment, so what was stored is of use only for "now". */
static void keep_mtime(struct file *file, struct timespec asked, struct timespec stored)
{
    if (asked.tv_nsec == UTIME_OMIT)
        return;
    file->written_since_stamp = false;
    pthread_mutex_lock(&file->mount->lock);
    file->inode->mtime = asked.tv_nsec == UTIME_NOW ? stored : asked;
    file->inode->has_mtime = true;
    pthread_mutex_unlock(&file->mount->lock);
}

static void keep_ctime(struct file *file, const struct attr_change *change, struct timespec stored)
{
    pthread_mutex_lock(&file->mount->lock);
    file->inode->ctime = change->sets_ctime ? change->ctime : stored;
    file->inode->has_ctime = true;
    pthread_mutex_unlock(&file->mount->lock);
}

static int set_mode(struct target *target, mode_t mode)
{
    int error = check_call(chmod(target->path.text, mode & ALLPERMS));
    /* Anyone's write clears setuid and setgid. On another's file, only a write does so for us. */
    mode_t cleared = (target->status.st_mode ^ mode) & ALLPERMS;
    if (error == -EPERM && S_ISREG(mode) && !(cleared & (ACCESSPERMS | S_ISVTX)) &&
        !(cleared & mode))
        error = check_call(truncate(target->path.text, target->status.st_size));
    return error;
}

static int set_owner(struct target *target, const struct attr_change *change)
{
    struct meta_kept kept;
    bool keeps = change->keeps_privileges && meta_keep(target->fd, &kept) == 0;
    int error = check_call(fchownat(target->fd, "", change->uid, change->gid, AT_EMPTY_PATH));
    if (keeps)
        meta_restore(target->fd, &kept);
    return error;
}

static int apply(struct target *target, const struct attr_change *change, struct timespec mtime)
{
    int error = attr_sets_owner(change) ? set_owner(target, change) : 0;
    if (!error && change->sets_mode)
        error = set_mode(target, change->mode);
    if (!error && attr_sets_times(change))
        error = set_times(target, change->times, mtime);
    return error ? error : check_call(fstat(target->fd, &target->status));
}

static int set_loose(struct mount *mount, struct inode *inode, struct file *file,
                     const struct attr_change *change, struct stat *status)
{
    /* Writing the blob later would clear setuid and setgid, and set_mode() may cut it. */
    int error = file && change->sets_mode && (change->mode & (S_ISUID | S_ISGID) || geteuid() != 0)
                    ? commit_file(file, COMMIT_ONLY)
                    : 0;
    if (error)
        return error;

    struct target target;
    error = reach(mount, inode, &target);
    if (!error) {
        *status = target.status;
        inode_show(mount, inode, status);
        error = apply(&target, change, status->st_mtim);
    }
    if (!error && S_ISDIR(inode->type))
        ctime_forget(target.fd);
    if (!error && file) {
        keep_mtime(file, change->times[1], target.status.st_mtim);
        keep_ctime(file, change, target.status.st_ctim);
    }
    if (!error) {
        *status = target.status;
        packed_show(mount, inode, status);
    }
    leave(mount, &target);
    return error;
}

int attr_set(struct mount *mount, struct inode *inode, const struct attr_change *change,
             struct stat *status)
{
    struct file *file;
    int result = begin_change(mount, inode, &file);
    if (!result && change->sets_size)
        result = file ? data_truncate(file, change->size) : -EINVAL;
    if (!result)
        result = packed_change(mount, inode, file, change);
    if (result >= 0)
        result = result ? attr_get_stored(mount, inode, status)
                        : set_loose(mount, inode, file, change, status);
    end_change(inode, file);
    return result;
}

int attr_read_link(struct mount *mount, struct inode *inode, char target[PATH_MAX])
{
    struct target link;
    int error = reach(mount, inode, &link);
    const struct entry entry = {.dir = link.fd, .member = inode->member}; /* its name is empty */
    if (!error)
        error = store_read_link(mount->store, &entry, target);
    leave(mount, &link);
    return MIN(error, 0);
}

static ssize_t read_extended(struct mount *mount, struct inode *inode, const char *name,
                             char *buffer, size_t size)
{
    struct target target;
    ssize_t result = reach(mount, inode, &target);
    if (target.member) {
        result = xattrs_get(target.member->xattrs, name, buffer, size);
    } else if (result == 0) {
        result = name ? getxattr(target.path.text, name, buffer, size)
                      : listxattr(target.path.text, buffer, size);
        result = result < 0 ? last_error() : result;
    }
    leave(mount, &target);
    return result;
}

/* Our own changes to a blob take it off for a moment, under the exclusive lock. */
static ssize_t read_capability(struct mount *mount, struct inode *inode, char *buffer, size_t size)
{
    if (inode->lacks_capability)
        return -ENODATA;
    struct file *file = file_get(mount, inode);
    if (!file)
        return -ENOMEM;
    rwlock_share(&file->lock);
    ssize_t result = read_extended(mount, inode, CAPABILITY, buffer, size);
    inode->lacks_capability = result == -ENODATA;
    file_unlock(file);
    file_put(file);
    return result;
}

ssize_t attr_get_extended(struct mount *mount, struct inode *inode, const char *name, char *buffer,
                          size_t size)
{
    if (name && strcmp(name, CTIME_ATTRIBUTE) == 0)
        return -ENODATA;
    if (name && S_ISREG(inode->type) && strcmp(name, CAPABILITY) == 0)
        return read_capability(mount, inode, buffer, size);
    ssize_t result = read_extended(mount, inode, name, buffer, size);
    /* The kernel asks for ACLs to check access, and would deny it on any other error. */
    if (result == -ENOTSUP && name && (!strcmp(name, ACL_ACCESS) || !strcmp(name, ACL_DEFAULT)))
        return -ENODATA;
    return result;
}

int attr_set_extended(struct mount *mount, struct inode *inode, const char *name, const char *value,
                      size_t size, int flags)
{
    if (strcmp(name, CTIME_ATTRIBUTE) == 0) /* of a blob that is copied in, and void on a copy */
        return value ? 0 : -ENODATA;
    struct file *file;
    int error = begin_change(mount, inode, &file);

    if (!error)
        error = packed_loosen_locked(mount, inode, file);
    if (!error && file && strcmp(name, CAPABILITY) == 0) {
        inode->lacks_capability = false;
        error = commit_file(file, COMMIT_ONLY); /* a later write would remove it */
    }
    if (!error) {
        struct target target;
        error = reach(mount, inode, &target);
        if (!error)
            error = check_call(value ? setxattr(target.path.text, name, value, size, flags)
                                     : removexattr(target.path.text, name));
        if (!error && S_ISDIR(inode->type))
            ctime_forget(target.fd);
        leave(mount, &target);
    }
    end_change(inode, file);
    return error;
}
