/* A backing directory, or any tree, as a mount would show it. */
#ifndef HUFFFS_WALK_H
#define HUFFFS_WALK_H

#include "core/base/job.h"
#include "core/store/names.h"

/* Each function may be NULL. One that returns an error ends the walk. */
struct walker {
    /* For each entry, a folder before what it holds. `path` is that in the mount. */
    int (*visit)(void *context, const struct entry *entry, const char *path);

    /* For what cannot be listed or examined. Returning 0 goes on with the rest. */
    int (*trouble)(void *context, const char *path, int error);

    void *context;

    /* For each folder, after what it holds. */
    int (*leave)(void *context, int dir, const char *path);

    const struct job *job; /* may be NULL; the walk ends if it is cancelled */
    size_t glance;         /* if not 0, only about so many names of each folder are read */
};

/* Walks all below `dir` in the order of names, with `prefix` (may be empty) before each path. */
int walk_tree(int dir, const char *prefix, const struct walker *walker);

/* The same for one entry of `dir` and all below it. */
int walk_entry(int dir, const char *name, const char *path, const struct walker *walker);

/* Opens the folder that holds `path`, and points *name at the last part of that. */
int walk_open_parent(int root, const char *path, const char **name);

#endif
