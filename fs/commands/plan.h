/* The files of a backing directory that are to change form, each with all its names. */
#ifndef HUFFFS_PLAN_H
#define HUFFFS_PLAN_H

#include "core/base/table.h"
#include "core/store/store.h"

struct job {
    struct table_link by_id;
    struct names paths;
    struct stat status; /* as it was when the plan was made */
    bool is_blob;
    bool is_remote; /* it lies on a filesystem that is mounted inside the backing directory */
    uint64_t size;

    struct temp result; /* closed, unless it is nameless */
    struct stat result_status;
    size_t retired; /* how many names have lost their old form */
    bool has_result;
    bool failed;
};

struct plan {
    struct store *store;
    bool to_blobs;
    struct job **jobs;
    size_t count;
    size_t capacity;
    uint64_t bytes;
    struct table by_id;
    atomic_bool adopted; /* a file that an interrupted run had made was used */
    atomic_bool failed;  /* something was left as it is, and that was said */
    atomic_uint causes;  /* a bit for each kind of failure */
};

/* Whether a backing directory or a mount lies in the tree, whose files are not ours. It says so. */
bool plan_meets_another(const char *backing);

/*
 * Dismisses the twins, except those by which an interrupted run had begun to move a file with
 * several links. Call it on a plan that has only its first two fields set.
 */
int plan_clear_twins(struct plan *plan);

int plan_make(struct plan *plan);
void plan_free(struct plan *plan);

/* Says what went wrong with a file. Returns 0, as a walker's `trouble` does to go on. */
int plan_fail(void *context, const char *path, int error);

/* Says what to do about each kind of failure that there was. */
void plan_advise(const struct plan *plan);

#endif
