/* A backing directory, or any tree, as a mount would show it. */
#ifndef HUFFFS_WALK_H
#define HUFFFS_WALK_H

#include "core/base/job.h"
#include "core/store/folder.h"

enum { WALK_MAX_DEPTH = 2048 }; /* as deep as a path can go; the walk recurses */
enum { WALK_SKIP = 1 };

/* Each function may be NULL. One that returns an error ends the walk. */
struct walker {
    /* For each entry, a folder before what it holds: WALK_SKIP passes that over. `path` is that in
     * the mount. */
    int (*visit)(void *context, const struct entry *entry, const char *path);

    /* For what cannot be listed or examined. Returning 0 goes on with the rest. */
    int (*trouble)(void *context, const char *path, int error);

    void *context;

    /* For each folder, after what it holds. */
    int (*leave)(void *context, int dir, const char *path);
    int (*leave_packed)(void *context, const struct member *folder, const char *path);

    const struct job *job; /* may be NULL; the walk ends if it is cancelled */
    const char *part; /* may be NULL; it keeps to this path, what lies below, and the way there */
    size_t glance;    /* if not 0, only about so many names of each folder are read */
    bool real_folders_only; /* it passes over most other entries, which makes it quick */
    struct table *reached;  /* may be NULL; a set that gets the numbers of the folders */
};

/* Whether `path` is `part` or lies below it. All paths do if that is NULL or empty. */
bool walk_is_within(const char *path, const char *part);

/* Walks all below a folder in the order of names, with `prefix` (may be empty) before each path. */
int walk_folder(struct store *store, struct folder folder, const char *prefix,
                const struct walker *walker);

/* The same for one entry of a folder and all below it. */
int walk_entry(struct store *store, struct folder folder, const char *name, const char *path,
               const struct walker *walker);

/* These two see only what is loose. */

int walk_tree(int dir, const char *prefix, const struct walker *walker);

/* Opens the folder that holds `path`, and points *name at the last part of that. */
int walk_open_parent(int root, const char *path, const char **name);

#endif
