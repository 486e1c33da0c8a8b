/*
 * Which books the files of a directory need. Not only served blobs do: so do hidden and kept ones,
 * blobs that another tool has renamed, as in "NAME.hcz (conflict)", and blobs stored inside blobs.
 */
#ifndef HUFFFS_NEEDS_H
#define HUFFFS_NEEDS_H

#include "core/content/usage.h"
#include "core/store/store.h"

/* Set the first two fields, and zeros for the rest. Free `usage` afterwards. */
struct needs {
    /* Each may be NULL. `id` is one of the books that a file needs. */
    void (*on_need)(struct job *job, const char *path, uint64_t id);
    void (*on_doubt)(struct job *job, const char *path, int error);

    struct usage usage;
    bool in_doubt; /* a file could not be read, and may need any book */
    uint64_t blobs;
    uint64_t plain_files;
};

int needs_find(struct store *store, struct job *job, struct needs *needs);

static inline bool needs_book(const struct needs *needs, uint64_t id)
{
    return needs->in_doubt || usage_of_book(&needs->usage, id) > 0;
}

#endif
