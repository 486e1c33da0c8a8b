#include "fs/commands/target.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/path.h"
#include "core/cli/message.h"
#include "core/store/names.h"
#include "core/store/open.h"

#include <fcntl.h>
#include <string.h>

/* Adds the names of `path` to the part. A folder aside in the backing directory is no name. */
static int extend_part(struct target *target, const char *path, bool is_stored)
{
    bool holds_ours = is_stored;
    for (size_t length; *(path += strspn(path, "/")); path += length) {
        size_t used = strlen(target->part);
        length = strcspn(path, "/");
        bool is_aside = is_stored && strncmp(path, PLAIN_FOLDER "/", length + 1) == 0;
        if (used + length + 2 > sizeof target->part)
            return -ENAMETOOLONG;
        if (is_aside || (length == 1 && *path == '.')) {
            is_stored &= !is_aside;
            continue;
        }
        char *name = target->part + used + (used > 0);
        (void)sprintf(target->part + used, "%s%.*s", used ? "/" : "", (int)length, path);
        if (is_stored && name_is_reserved(name))
            return -EPERM;
        is_stored = holds_ours;
    }
    return path_climbs(target->part) ? -ENOENT : 0;
}

/* A packed folder is not in the backing directory. So this opens as much of a path as there is. */
static int open_start_of(const char *path, const char **rest)
{
    char start[PATH_MAX];
    size_t length = strlen(path);
    if (length >= sizeof start)
        return -ENAMETOOLONG;
    for (;;) {
        (void)snprintf(start, sizeof start, "%.*s", (int)length, path);
        int dir = open(length > 0 ? start : ".", O_PATH | O_DIRECTORY | O_CLOEXEC);
        *rest = path + length;
        if (dir >= 0 || errno != ENOENT || length == 0)
            return dir >= 0 ? dir : last_error();
        for (length--; length > 0 && path[length - 1] != '/';)
            length--;
    }
}

/* A path that lies in no backing directory is taken as it is. */
static int find_backing(const char *path, struct target *target)
{
    const char *rest;
    char real[PATH_MAX];
    int dir = open_start_of(path, &rest);
    bool is_top = dir >= 0 && dir_has_store(dir);
    int top =
        dir < 0 || (is_top && !*rest) ? -1 : (is_top ? fd_duplicate(dir) : store_open_above(dir));
    int error = 0;
    if (top < 0 && dir >= 0 && *rest && mounted_find_served(fd_path(dir).text, &target->mounted))
        error = -ENOENT;
    else if (top < 0)
        (void)snprintf(target->backing, sizeof target->backing, "%s", path);
    else if (!(error = first_error(fd_real_path(top, target->backing), fd_real_path(dir, real))))
        error = first_error(extend_part(target, path_below(real, target->backing), true),
                            extend_part(target, rest, false));
    fd_close(top);
    fd_close(dir);
    return error;
}

bool target_find(const char *path, struct target *target)
{
    *target = (struct target){.path = path};
    struct mounted *mounted = &target->mounted;
    target->is_in_mount = mounted_find_served(path, mounted);
    int error = find_backing(target->is_in_mount ? mounted->way : path, target);
    if (!error && target->is_in_mount)
        error = extend_part(target, mounted->inside, false);
    target->is_mounted = target->is_in_mount || mounted_find_of(target->backing, mounted) == 0;
    if (error == -EPERM)
        complain("%s: it is a folder of hufffs itself; name the backing directory", path);
    else if (error)
        complain("%s: %s", path, error_text(error));
    return !error;
}

bool target_find_mount(const char *path, struct target *target)
{
    *target = (struct target){.path = path};
    if (mounted_find(path, &target->mounted) == 0 && target->mounted.is_point)
        return true;
    if (!target_find(path, target))
        return false;
    if (!target->is_mounted && mounted_find(path, &target->mounted) < 0) {
        complain("%s: no hufffs is mounted there; 'findmnt -t fuse.hufffs' lists the mounts", path);
        return false;
    }
    return true;
}
