#include "fs/commands/mountpoint.h"

#include "core/base/fd.h"
#include "core/base/mounts.h"
#include "core/base/path.h"
#include "core/cli/message.h"
#include "core/store/names.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/statvfs.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#define FUSE_DEVICE "/dev/fuse"

bool mountpoint_is_device(const char *mountpoint)
{
    return strncmp(mountpoint, "/dev/fd/", strlen("/dev/fd/")) == 0;
}

static bool device_is_usable(void)
{
    int fd = open(FUSE_DEVICE, O_RDWR | O_CLOEXEC);
    if (fd >= 0 || errno == EACCES) { /* fusermount3 may still be allowed to */
        fd_close(fd);
        return true;
    }
    complain(FUSE_DEVICE ": %s; load the module with 'modprobe fuse', or give the container "
                         "'--device " FUSE_DEVICE "'",
             strerror(errno));
    return false;
}

static int is_ours_at(void *device, const struct mount_row *row)
{
    return row->device == *(dev_t *)device && strcmp(row->type, HUFFFS_TYPE) == 0;
}

/* Any request to a mount that is waiting for us would never return, and this sends none. */
static bool is_covered_already(const char *backing)
{
    struct statx status;
    if (statx(AT_FDCWD, backing, AT_STATX_DONT_SYNC, 0, &status) < 0)
        return false;
    dev_t device = makedev(status.stx_dev_major, status.stx_dev_minor);
    bool is_covered =
        status.stx_attributes & STATX_ATTR_MOUNT_ROOT && mounts_visit(is_ours_at, &device) > 0;
    if (is_covered)
        complain("%s: a hufffs mount covers it; with drop_privileges, choose another mountpoint",
                 backing);
    return is_covered;
}

static int open_folder(const char *path)
{
    return open(path, O_PATH | O_DIRECTORY | O_CLOEXEC);
}

static bool is_same_folder(int a, int b)
{
    struct stat first;
    struct stat second;
    return fstat(a, &first) == 0 && fstat(b, &second) == 0 && same_inode(&first, &second);
}

/* What is wrong with a mountpoint that exists, or NULL. */
static const char *find_mistake(int backing, int point)
{
    struct stat status;
    if (fstat(backing, &status) < 0 || is_same_folder(backing, point))
        return NULL;
    if (dir_is_within(point, &status))
        return "the mountpoint is inside the backing directory, which would then contain itself; "
               "choose one outside";
    if (dir_has_store(point) && !dir_has_store(backing))
        return "it is a backing directory, which the mount would hide; give that first, and the "
               "mountpoint second";
    return NULL;
}

bool mountpoint_is_usable(const char *backing, const char *mountpoint)
{
    if (mountpoint_is_device(mountpoint))
        return !is_covered_already(backing);
    int point = open_folder(mountpoint);
    if (point < 0 || fstatvfs(point, &(struct statvfs){0}) < 0) { /* its status may be cached */
        if (errno == ENOTCONN)
            complain("%s: a dead mount is still there; run 'hufffs --unmount' on it", mountpoint);
        else
            complain("%s: %s; the mountpoint must be a directory, create it with mkdir", mountpoint,
                     strerror(errno));
        fd_close(point);
        return false;
    }
    int top = open_folder(backing);
    const char *mistake = find_mistake(top, point);
    if (mistake)
        complain("%s: %s", mountpoint, mistake);
    fd_close(top);
    close(point);
    return !mistake && device_is_usable();
}

void mountpoint_warn(const char *backing, const char *mountpoint)
{
    int top = open_folder(backing);
    int point = open_folder(mountpoint);
    int here = open_folder(".");
    struct stat status;
    struct names names = {0};
    bool covers_itself = is_same_folder(top, point);
    if (covers_itself && fstat(top, &status) == 0 && dir_is_within(here, &status))
        complain("warning: your working directory is under the mount; run 'cd \"$PWD\"' to enter "
                 "the mount");
    if (!covers_itself && names_list(point, 1, &names) == 0 && names.count > 0)
        complain("warning: %s is not empty, and its files are hidden until you unmount",
                 mountpoint);
    names_free(&names);
    fd_close(here);
    fd_close(point);
    fd_close(top);
}
