/* A mount as another process finds it. */
#ifndef HUFFFS_MOUNTED_H
#define HUFFFS_MOUNTED_H

#include <limits.h>
#include <stdbool.h>

#include "core/base/path.h"

struct mounted {
    char point[PATH_MAX];
    char backing[PATH_MAX];
    char way[PATH_MAX];    /* to open that by; it differs if the mount covers it */
    char inside[PATH_MAX]; /* the path that was asked for, from the top of the filesystem */
    bool is_point;         /* that path is the mountpoint itself */
};

/* Finds the hufffs mount that `path` is or lies in, even with a dead daemon. ENOENT if none. */
int mounted_find(const char *path, struct mounted *mounted);

/* The same, but not for a backing directory that is kept in a mount, as a backup say. */
bool mounted_find_served(const char *path, struct mounted *mounted);

/* Finds a mount of this backing directory. */
int mounted_find_of(const char *backing, struct mounted *mounted);

static inline bool mounted_covers_backing(const struct mounted *mounted)
{
    return path_below(mounted->backing, mounted->point);
}

/* Sends an ioctl of control.h to the daemon, and returns its result. */
int mounted_ask(const struct mounted *mounted, unsigned long command, void *answer);

#endif
