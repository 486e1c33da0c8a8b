#include "core/maintain/prune.h"

#include "core/maintain/needs.h"
#include "core/store/guard.h"
#include "core/store/sync.h"

#include <stdlib.h>

static void note_doubt(struct job *job, const char *path, int error)
{
    (void)job_fail(job, path, error);
}

struct removal {
    struct store *store;
    uint64_t id;
};

static int remove_book(void *context)
{
    const struct removal *removal = context;
    return guard_remove_book(removal->store, removal->id);
}

int prune_books(struct work *work, void (*on_removed)(struct job *job, uint64_t id))
{
    struct store *store = work->store;
    struct needs needs = {.on_doubt = note_doubt};
    uint64_t *ids = NULL;
    size_t count = 0;
    uint64_t current;
    bool has_current = books_current(store, &current) == 0;
    int error = books_list(store, &ids, &count);
    bool has_old = count > 1 || (count == 1 && !(has_current && ids[0] == current));
    if (!error && has_old)
        error = needs_find(store, work->job, &needs);
    if (!error && has_old) /* a file that was just deleted must not come back without its book */
        error = store->host ? store->host->checkpoint(store->host) : store_sync(store);
    int removed = 0;
    for (size_t i = 0; i < count && !error; i++) {
        if (needs_book(&needs, ids[i]) || (has_current && ids[i] == current) ||
            (error = work_behind_gate(work, remove_book, &(struct removal){store, ids[i]})))
            continue;
        on_removed(work->job, ids[i]);
        removed++;
    }
    free(ids);
    usage_free(&needs.usage);
    return error ? error : removed;
}
