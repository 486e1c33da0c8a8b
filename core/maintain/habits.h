/*
 * What unasked work remembers, so that it does not do the same thing for ever.
 *
 * An entry must have *rested* before it is packed. One that has twice changed again soon after is
 * *restless*, and must rest half as long again as its longest pause. Entries are known by folder
 * and name, since builds and log rotation replace them. A folder is restless too if most of
 * what was packed in it has twice gone again soon, as in a mail spool. All its entries then wait.
 * The list is kept in the file HABITS_FILE.
 *
 * All periods are multiples of the resting time. Dates are in ms since 1970.
 */
#ifndef HUFFFS_HABITS_H
#define HUFFFS_HABITS_H

#include "core/base/table.h"
#include "core/store/store.h"

struct habits {
    int64_t rest_ms;
    int64_t next_due; /* when something that the last run passed over is ready, or INT64_MAX */
    int64_t small_runs_from; /* see habits_allow_small_run() */
    uint64_t recoded_until;  /* blobs that have not changed since need no look */
    uint64_t recoded_with;   /* the id of the book at that time */
    struct table restless;
    bool has_changed;
};

/* A file that is missing or damaged counts as empty. Call habits_free() afterwards in any case. */
int habits_load(struct store *store, int64_t rest_ms, struct habits *habits);
int habits_save(struct store *store, struct habits *habits);
void habits_free(struct habits *habits);

/* Looks for restless folders. Call it before dead packs are dropped. */
void habits_learn_folders(struct habits *habits, const struct catalog *catalog, int64_t now);

/* Whether something that changed then has rested by `now`. */
bool habits_has_rested(struct habits *habits, int64_t changed, int64_t now);

/* The same for a loose entry that is to be packed, which may be restless. */
bool habits_allow_packing(struct store *store, struct habits *habits, const struct entry *entry,
                          int64_t changed, int64_t now);

/* A run that gains little writes more than it packs. A few are allowed, and then one a day. */
bool habits_allow_small_run(struct habits *habits, int64_t now);

#endif
