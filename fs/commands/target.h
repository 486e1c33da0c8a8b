/* What a command's path means: a backing directory, a mountpoint, or a folder in either. */
#ifndef HUFFFS_TARGET_H
#define HUFFFS_TARGET_H

#include "fs/commands/mounted.h"

struct target {
    const char *path;       /* as it was given */
    char backing[PATH_MAX]; /* the top of the backing directory, or any other path as it is */
    char part[PATH_MAX];    /* the folder below that, by its path in the mount; empty for all */
    bool is_in_mount;       /* the path leads through a mount */
    bool is_mounted;        /* `mounted` is that one, or else one of the backing directory */
    struct mounted mounted;
};

/* False if the path cannot be used, which it has said. */
bool target_find(const char *path, struct target *target);

/* The same for a command that needs a mount. */
bool target_find_mount(const char *path, struct target *target);

#endif
