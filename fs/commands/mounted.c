#include "fs/commands/mounted.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/mounts.h"
#include "core/base/path.h"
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
    return 0;
}

int mounted_ask(const struct mounted *mounted, unsigned long command, void *answer)
{
    int fd = fd_open(AT_FDCWD, mounted->point, O_RDONLY | O_DIRECTORY, 0);
    int error = fd < 0 ? fd : check_call(ioctl(fd, command, answer));
    fd_close(fd);
    return error;
}
