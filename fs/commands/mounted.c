#include "fs/commands/mounted.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/mounts.h"
#include "core/base/path.h"
#include "core/store/lock.h"
#include "fs/fuse/control.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* As realpath(), but also for a mountpoint whose daemon is dead. */
static char *absolute_path(const char *path)
{
    char *whole = realpath(path, NULL);
    char *copy = whole || errno == ENOENT ? NULL : strdup(path);
    if (!copy)
        return whole;
    for (size_t length = strlen(copy); length > 1 && copy[length - 1] == '/';)
        copy[--length] = '\0';
    char *slash = strrchr(copy, '/');
    if (slash)
        *slash = '\0';
    char *folder = realpath(slash ? (*copy ? copy : "/") : ".", NULL);
    whole = folder ? path_join(folder, slash ? slash + 1 : copy) : NULL;
    free(folder);
    free(copy);
    return whole;
}

struct search {
    const char *path;
    struct mounted *mounted;
    size_t longest;
    bool is_ours;
};

/* The path lies in the deepest mount above it, and of several at one place in the latest. */
static int consider(void *context, const struct mount_row *row)
{
    struct search *search = context;
    struct mounted *mounted = search->mounted;
    const char *below = path_below(search->path, row->point);
    if (!below || strlen(row->point) < search->longest)
        return 0;
    search->longest = strlen(row->point);
    search->is_ours = strcmp(row->type, HUFFFS_TYPE) == 0;
    mounted->is_point = !*below;
    (void)snprintf(mounted->point, PATH_MAX, "%s", row->point);
    (void)snprintf(mounted->backing, PATH_MAX, "%s", row->source);
    (void)snprintf(mounted->inside, PATH_MAX, "%s/%s", row->root, below);
    return 0;
}

static void find_way(struct mounted *mounted)
{
    if (!mounted_covers_backing(mounted) ||
        mounted_ask(mounted, IOCTL_BACKING_LINK, mounted->way) < 0)
        memcpy(mounted->way, mounted->backing, sizeof mounted->way);
}

int mounted_find(const char *path, struct mounted *mounted)
{
    char *absolute = absolute_path(path);
    struct search search = {absolute, mounted, 0, false};
    int error = absolute ? mounts_visit(consider, &search) : -ENOENT;
    free(absolute);
    if (error || !search.is_ours)
        return first_error(error, -ENOENT);
    char present[PATH_MAX] = {0}; /* it may have been renamed, or hidden by -o fsname */
    if (mounted_ask(mounted, IOCTL_BACKING, present) == 0)
        memcpy(mounted->backing, present, sizeof present);
    find_way(mounted);
    return 0;
}

bool mounted_find_served(const char *path, struct mounted *mounted)
{
    if (mounted_find(path, mounted) < 0)
        return false;
    int dir = open(path, O_PATH | O_DIRECTORY | O_CLOEXEC);
    bool is_served = mounted->is_point || dir < 0 || !dir_has_store(dir);
    fd_close(dir);
    return is_served;
}

struct backing_search {
    struct stat backing;
    struct mounted *mounted;
    bool asks; /* each daemon, in case the source that the kernel lists is no longer true */
};

static int consider_source(void *context, const struct mount_row *row)
{
    struct backing_search *search = context;
    struct mounted *mounted = search->mounted;
    struct stat source;
    if (strcmp(row->type, HUFFFS_TYPE) != 0 || strcmp(row->root, "/") != 0)
        return 0;
    *mounted = (struct mounted){.is_point = true};
    (void)snprintf(mounted->point, PATH_MAX, "%s", row->point);
    (void)snprintf(mounted->backing, PATH_MAX, "%s", row->source);
    if (search->asks)
        (void)mounted_ask(mounted, IOCTL_BACKING, mounted->backing);
    else if (mounted_covers_backing(mounted))
        return 0; /* looking would disturb a mount that is likely someone else's */
    find_way(mounted);
    return stat(mounted->way, &source) == 0 && same_inode(&source, &search->backing);
}

int mounted_find_of(const char *backing, struct mounted *mounted)
{
    struct backing_search search = {.mounted = mounted};
    int dir = open(backing, O_PATH | O_DIRECTORY | O_CLOEXEC);
    int found = dir < 0 || fstat(dir, &search.backing) < 0 ? -ENOENT
                                                           : mounts_visit(consider_source, &search);
    search.asks = found == 0 && lock_is_served(dir);
    if (search.asks)
        found = mounts_visit(consider_source, &search);
    fd_close(dir);
    return found > 0 ? 0 : -ENOENT;
}

int mounted_ask(const struct mounted *mounted, unsigned long command, void *answer)
{
    int fd = fd_open(AT_FDCWD, mounted->point, O_RDONLY | O_DIRECTORY, 0);
    int result = fd < 0 ? fd : ioctl(fd, command, answer);
    if (fd >= 0 && result < 0)
        result = last_error();
    fd_close(fd);
    return result;
}
