#include "core/maintain/totals.h"

#include "core/store/entry_content.h"
#include "core/store/walk.h"

struct total {
    struct store *store;
    uint64_t bytes;
};

uint64_t totals_of_entry(struct store *store, const struct entry *entry)
{
    if (entry_kind(entry) == CONTENT_PLAIN)
        return (uint64_t)entry->status.st_size;
    struct content *content;
    uint64_t size = store_read_entry(store, entry, &content) == 0 ? content_size(content) : 0;
    (void)content_close(content);
    return size;
}

static int count(void *context, const struct entry *entry, const char *path)
{
    (void)path;
    struct total *total = context;
    if (entry_kind(entry) != CONTENT_PLAIN)
        total->bytes += totals_of_entry(total->store, entry);
    return 0;
}

uint64_t totals_of_blobs(struct store *store, struct job *job)
{
    struct total total = {store, 0};
    if (job->wants_totals)
        (void)walk_tree(store->root, "", &(struct walker){count, .context = &total, .job = job});
    return total.bytes;
}
