#include "core/content/meta.h"

#include "core/base/error.h"
#include "core/base/fd.h"

#include <fcntl.h>
#include <linux/fs.h>
#include <linux/limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/xattr.h>
#include <unistd.h>

struct xattr_buffers {
    char names[XATTR_LIST_MAX];
    char value[XATTR_SIZE_MAX];
};

static int copy_xattr(const char *from, const char *to, const char *name, char *value)
{
    ssize_t size = getxattr(from, name, value, XATTR_SIZE_MAX);
    if (size >= 0)
        return check_call(setxattr(to, name, value, (size_t)size, 0));
    if (errno != ENODATA && errno != ENOTSUP)
        return last_error();
    (void)removexattr(to, name); /* an ACL that `to` inherited where it was made */
    return 0;
}

static int copy_xattrs(const char *from, const char *to, bool is_dir)
{
    struct xattr_buffers *buffers = malloc(sizeof *buffers);
    if (!buffers)
        return -ENOMEM;
    ssize_t size = listxattr(from, buffers->names, sizeof buffers->names);
    int error = size < 0 && errno != ENOTSUP ? last_error() : 0;
    for (char *name = buffers->names; name - buffers->names < size && !error;
         name += strlen(name) + 1)
        if (strcmp(name, ACL_ACCESS) != 0 && strcmp(name, ACL_DEFAULT) != 0 &&
            strcmp(name, CTIME_ATTRIBUTE) != 0)
            error = copy_xattr(from, to, name, buffers->value);

    /* Last, as it sets the mode, which may forbid setting the others. */
    if (!error && is_dir)
        error = copy_xattr(from, to, ACL_DEFAULT, buffers->value);
    if (!error)
        error = copy_xattr(from, to, ACL_ACCESS, buffers->value);
    free(buffers);
    return error;
}

static int set_times(const char *path, const struct stat *status)
{
    const struct timespec times[] = {status->st_atim, status->st_mtim};
    return check_call(utimensat(AT_FDCWD, path, times, 0));
}

/* The flags of chattr that an owner sets as wishes. Most others describe how a file is stored. */
enum { WISHES = FS_NODUMP_FL | FS_NOATIME_FL | FS_SYNC_FL };

bool meta_has_flags(int fd)
{
    int flags = 0;
    (void)ioctl(fd, FS_IOC_GETFLAGS, &flags);
    return flags & (WISHES | FS_IMMUTABLE_FL | FS_APPEND_FL);
}

static void copy_flags(int from, int to)
{
    int wanted = 0;
    int present = 0;
    (void)ioctl(from, FS_IOC_GETFLAGS, &wanted);
    wanted &= WISHES;
    if (wanted && ioctl(to, FS_IOC_GETFLAGS, &present) == 0)
        (void)ioctl(to, FS_IOC_SETFLAGS, &(int){present | wanted});
}

int meta_copy(int from, int to)
{
    struct fd_path source = fd_path(from);
    struct fd_path target = fd_path(to);
    struct stat wanted;
    struct stat present;
    if (fstat(from, &wanted) < 0 || fstat(to, &present) < 0)
        return last_error();
    if (S_ISREG(wanted.st_mode))
        copy_flags(from, to);
    int error = 0;
    if (wanted.st_uid != present.st_uid || wanted.st_gid != present.st_gid)
        error = check_call(chown(target.text, wanted.st_uid, wanted.st_gid));
    if (!error)
        error = copy_xattrs(source.text, target.text, S_ISDIR(wanted.st_mode));
    if (!error)
        error = check_call(chmod(target.text, wanted.st_mode & ALLPERMS));
    return error ? error : set_times(target.text, &wanted);
}

int meta_keep(int fd, struct meta_kept *kept)
{
    struct fd_path path = fd_path(fd);
    kept->capability_size =
        getxattr(path.text, CAPABILITY, kept->capability, sizeof kept->capability);
    return check_call(fstat(fd, &kept->status));
}

void meta_restore(int fd, const struct meta_kept *kept)
{
    struct fd_path path = fd_path(fd);
    struct stat now;
    if (fstat(fd, &now) < 0)
        return;
    if (now.st_mode != kept->status.st_mode)
        (void)chmod(path.text, kept->status.st_mode & ALLPERMS);
    if (kept->capability_size > 0)
        (void)setxattr(path.text, CAPABILITY, kept->capability, (size_t)kept->capability_size, 0);
    if (memcmp(&now.st_mtim, &kept->status.st_mtim, sizeof now.st_mtim) != 0)
        (void)set_times(path.text, &kept->status);
}

int meta_unlock_dir(int dir, struct meta_kept *kept)
{
    int error = meta_keep(dir, kept);
    if (!error && !(kept->status.st_mode & S_IWUSR) && geteuid() != 0) {
        struct fd_path path = fd_path(dir);
        (void)chmod(path.text, (kept->status.st_mode & ALLPERMS) | S_IWUSR);
    }
    return error;
}

int meta_force_open(int fd, int flags)
{
    int opened = fd_reopen(fd, flags);
    struct fd_path path = fd_path(fd);
    struct stat status;
    if (opened != -EACCES || fstat(fd, &status) < 0 ||
        chmod(path.text, (status.st_mode & ALLPERMS) | S_IRUSR | S_IWUSR) < 0)
        return opened;
    opened = fd_reopen(fd, flags);
    (void)chmod(path.text, status.st_mode & ALLPERMS);
    return opened;
}
