#include "core/maintain/prune.h"

#include "core/maintain/needs.h"
#include "core/store/guard.h"
#include "core/store/sync.h"

#include <stdlib.h>

static void note_doubt(struct job *job, const char *path, int error)
{
    (void)job_fail(job, path, error);
}

int prune_books(struct store *store, struct job *job,
                void (*on_removed)(struct job *job, uint64_t id))
{
    struct needs needs = {.on_doubt = note_doubt};
    uint64_t *ids = NULL;
    size_t count = 0;
    uint64_t current;
    bool has_current = books_current(store, &current) == 0;
    int error = needs_find(store, job, &needs);
    if (!error) /* a file that was just deleted must not come back without its book */
        error = store_sync(store);
    if (!error)
        error = books_list(store, &ids, &count);
    int removed = 0;
    for (size_t i = 0; i < count && !error; i++) {
        if (needs_book(&needs, ids[i]) || (has_current && ids[i] == current) ||
            (error = guard_remove_book(store, ids[i])))
            continue;
        on_removed(job, ids[i]);
        removed++;
    }
    free(ids);
    usage_free(&needs.usage);
    return error ? error : removed;
}
