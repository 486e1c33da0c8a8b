#include "core/base/path.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/status.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

char *path_join(const char *folder, const char *name)
{
    size_t length = strlen(folder);
    const char *slash = length > 0 && folder[length - 1] != '/' ? "/" : "";
    char *path;
    return asprintf(&path, "%s%s%s", folder, slash, name) < 0 ? NULL : path;
}

int dir_go_up(int dir)
{
    struct stat here;
    struct stat above;
    int parent = fd_open(dir, "..", O_PATH | O_DIRECTORY, 0);
    bool climbed = parent >= 0 && fstat(dir, &here) == 0 && fstat(parent, &above) == 0 &&
                   !same_inode(&here, &above);
    fd_close(dir);
    if (!climbed)
        fd_close(parent);
    return climbed ? parent : -ENOENT;
}

bool dir_is_within(int dir, const struct stat *folder)
{
    struct stat here;
    dir = fd_reopen(dir, O_PATH);
    while (dir >= 0 && (fstat(dir, &here) < 0 || !same_inode(&here, folder)))
        dir = dir_go_up(dir);
    fd_close(dir);
    return dir >= 0;
}

int dir_of_path(const char *path, const char **name)
{
    const char *slash = strrchr(path, '/');
    *name = slash ? slash + 1 : path;
    char *folder = slash ? strndup(path, (size_t)(slash - path) + 1) : strdup(".");
    int dir = folder ? open(folder, O_PATH | O_DIRECTORY | O_CLOEXEC) : -1;
    dir = dir < 0 ? last_error() : dir;
    free(folder);
    return dir;
}

bool path_climbs(const char *path)
{
    for (const char *dots = path; (dots = strstr(dots, "..")); dots++)
        if ((dots == path || dots[-1] == '/') && (!dots[2] || dots[2] == '/'))
            return true;
    return false;
}

const char *path_below(const char *path, const char *folder)
{
    size_t length = strcmp(folder, "/") == 0 ? 0 : strlen(folder);
    if (strncmp(path, folder, length) != 0 || (path[length] != '/' && path[length] != '\0'))
        return NULL;
    return path + length + (path[length] == '/');
}
