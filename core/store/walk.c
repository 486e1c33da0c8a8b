#include "core/store/walk.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/path.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_DEPTH = 2048 }; /* as deep as a path can go; the walk recurses */

static int report(const struct walker *walker, const char *path, int error)
{
    return walker->trouble ? walker->trouble(walker->context, path, error) : 0;
}

int walk_entry(int dir, const char *name, const char *path, const struct walker *walker)
{
    if (walker->job && job_check(walker->job) < 0)
        return -ECANCELED;
    struct entry entry;
    int error = entry_find(dir, name, &entry);
    if (error)
        return error == -ENOENT ? 0 : report(walker, path, error);
    error = walker->visit ? walker->visit(walker->context, &entry, path) : 0;
    bool descend = !error && S_ISDIR(entry.status.st_mode);
    int below = descend ? entry_open(&entry, O_PATH | O_DIRECTORY) : -1;
    entry_close(&entry);
    if (descend)
        error = below < 0 ? report(walker, path, below) : walk_tree(below, path, walker);
    if (!error && below >= 0 && walker->leave)
        error = walker->leave(walker->context, below, path);
    fd_close(below);
    return error;
}

static size_t depth_of(const char *path)
{
    size_t depth = 0;
    for (; (path = strchr(path, '/')); path++)
        depth++;
    return depth;
}

int walk_tree(int dir, const char *prefix, const struct walker *walker)
{
    struct names names;
    int error = depth_of(prefix) > MAX_DEPTH
                    ? -ENAMETOOLONG
                    : names_list(dir, walker->glance ? walker->glance : SIZE_MAX, &names);
    if (error)
        return report(walker, *prefix ? prefix : ".", error);
    for (size_t i = 0; i < names.count && !error; i++) {
        char *path = path_join(prefix, names.items[i]);
        error = path ? walk_entry(dir, names.items[i], path, walker) : -ENOMEM;
        free(path);
    }
    names_free(&names);
    return error;
}

static int open_child(int dir, const char *name, size_t length)
{
    char part[NAME_MAX + 1] = {0};
    if (length > NAME_MAX)
        return -ENAMETOOLONG;
    struct entry entry;
    int error = entry_find(dir, length ? memcpy(part, name, length) : ".", &entry);
    if (error)
        return error;
    int child = entry_open(&entry, O_PATH | O_DIRECTORY);
    entry_close(&entry);
    return child;
}

int walk_open_parent(int root, const char *path, const char **name)
{
    int dir = fd_open(root, ".", O_PATH | O_DIRECTORY, 0);
    for (const char *slash; dir >= 0 && (slash = strchr(path, '/')); path = slash + 1) {
        int child = open_child(dir, path, (size_t)(slash - path));
        fd_close(dir);
        dir = child;
    }
    *name = path;
    return dir;
}
