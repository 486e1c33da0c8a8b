/* What a command wants done to a store. It does that itself, or has the store's daemon do it. */
#ifndef HUFFFS_TASK_H
#define HUFFFS_TASK_H

#include "core/codec/book_file.h"
#include "core/maintain/check.h"

enum task_kind { TASK_PACK, TASK_COMPRESS, TASK_CHECK, TASK_PRUNE, TASK_KINDS };

struct task {
    enum task_kind kind;
    enum effort effort;
    const char *part;      /* the folder to keep to; empty for all */
    struct book_file book; /* to write with from now on; it has no bytes if there is none */
    struct names paths;    /* to check, below `part`; none for all */
    void (*on_finding)(struct job *job, enum finding kind, const char *path, const char *text);
    void (*on_removed)(struct job *job, uint64_t book);
};

enum count {
    COUNT_FILES, /* that were checked, or got another form */
    COUNT_BYTES,
    COUNT_DAMAGED,
    COUNT_CONFLICTS,
    COUNT_LEFTOVERS,
    COUNT_LEFT, /* files that were in use or changing */
    COUNT_REMOVED,
    COUNTS
};

struct task_result {
    int error;
    uint64_t counts[COUNTS];
};

/* The store must have begun. `salvage` is as `out` in struct check. */
struct task_result task_run(struct store *store, const struct task *task, int salvage,
                            struct job *job);

#endif
