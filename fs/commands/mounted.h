/* A mount as another process finds it. */
#ifndef HUFFFS_MOUNTED_H
#define HUFFFS_MOUNTED_H

#include <limits.h>
#include <stdbool.h>

struct mounted {
    char point[PATH_MAX];
    char backing[PATH_MAX];
    char inside[PATH_MAX]; /* the path that was asked for, from the top of the filesystem */
    bool is_point;         /* that path is the mountpoint itself */
};

/* Finds the hufffs mount that `path` is or lies in, even with a dead daemon. ENOENT if none. */
int mounted_find(const char *path, struct mounted *mounted);

/* Sends an ioctl of control.h to the daemon. */
int mounted_ask(const struct mounted *mounted, unsigned long command, void *answer);

#endif
