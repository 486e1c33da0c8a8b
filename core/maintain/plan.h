/* The files of a backing directory that are to change form, each with all its names. */
#ifndef HUFFFS_PLAN_H
#define HUFFFS_PLAN_H

#include "core/base/table.h"
#include "core/content/ctime.h"
#include "core/maintain/convert.h"
#include "core/maintain/work.h"

struct planned {
    struct table_link by_id;
    struct names paths;
    enum content_kind kind; /* of its old form */
    bool is_remote; /* it lies on a filesystem that is mounted inside the backing directory */
    uint64_t size;
    struct identity identity; /* as programs see it */
    bool is_open;             /* in the mount, for reading */

    struct conversion conversion;
    size_t retired; /* how many names have lost their old form */
    int refusal;    /* why it may not be converted, or 0 */
    bool failed;
    bool needs_recoding_in_place;
};

/* Set the first three fields, and zeros for the rest. Files that fail are told to the work. */
struct plan {
    struct work *work;
    enum content_kind kind; /* the form that they are to get */
    uint64_t since_ms;      /* if not 0, blobs that have not changed since then are left out */

    struct planned **files;
    size_t count;
    size_t capacity;
    uint64_t bytes;
    struct table by_id;
    atomic_bool adopted; /* a file that an interrupted run had made was used */
};

/*
 * Whether a backing directory or a mount lies below `path`. Their files are not ours to convert. It
 * tells the job which.
 */
bool plan_meets_another(const char *path, struct job *job);

/* The same for mounts alone. */
bool plan_meets_mount(const char *path, struct job *job);

/*
 * Call it first. It dismisses the twins, except those by which an interrupted run had begun to move
 * a file with several links.
 */
int plan_clear_twins(struct plan *plan);

int plan_make(struct plan *plan);
void plan_free(struct plan *plan);

#endif
