#include "fs/commands/census.h"

#include "core/cli/progress.h"
#include "core/store/walk.h"

struct census {
    struct store *store;
    uint64_t bytes;
};

uint64_t census_size(struct store *store, const struct entry *entry)
{
    if (!entry_is_blob(entry))
        return (uint64_t)entry->status.st_size;
    struct content content;
    (void)store_read_entry(store, entry, &content);
    content_close(&content);
    return content.size;
}

static int count(void *context, const struct entry *entry, const char *path)
{
    (void)path;
    struct census *census = context;
    if (entry_is_blob(entry))
        census->bytes += census_size(census->store, entry);
    return 0;
}

uint64_t census_blob_bytes(struct store *store)
{
    struct census census = {store, 0};
    if (progress_is_shown())
        (void)walk_tree(store->root, "", &(struct walker){count, .context = &census});
    return census.bytes;
}
