#include "core/maintain/totals.h"

#include "core/base/fd.h"
#include "core/store/entry_content.h"
#include "core/store/walk.h"

#include <fcntl.h>

struct total {
    struct store *store;
    uint64_t bytes;
};

uint64_t totals_of_entry(struct store *store, const struct entry *entry)
{
    if (entry_kind(entry) != CONTENT_BLOB)
        return (uint64_t)entry->status.st_size;
    struct content *content;
    uint64_t size = store_glance_at_entry(store, entry, &content) == 0 ? content_size(content) : 0;
    (void)content_close(content);
    return size;
}

static int count(void *context, const struct entry *entry, const char *path)
{
    (void)path;
    struct total *total = context;
    if (S_ISREG(entry->status.st_mode) && entry_kind(entry) != CONTENT_PLAIN)
        total->bytes += totals_of_entry(total->store, entry);
    return 0;
}

uint64_t totals_of_coded(struct store *store, struct folder folder, struct job *job)
{
    struct total total = {store, 0};
    if (job->wants_totals)
        (void)walk_folder(store, folder, "",
                          &(struct walker){count, .context = &total, .job = job});
    return total.bytes;
}

static uint64_t disk_bytes_below(int dir, struct table *linked, unsigned depth)
{
    struct names names;
    uint64_t bytes = 0;
    (void)names_list_raw(dir, &names);
    for (size_t i = 0; i < names.count; i++) {
        struct stat status;
        if (fstatat(dir, names.items[i], &status, AT_SYMLINK_NOFOLLOW) < 0 ||
            (!S_ISDIR(status.st_mode) && status.st_nlink > 1 &&
             table_note(linked, status.st_dev, status.st_ino) > 0))
            continue;
        int below = S_ISDIR(status.st_mode) && depth < WALK_MAX_DEPTH
                        ? fd_open(dir, names.items[i], O_PATH | O_DIRECTORY, 0)
                        : -1;
        bytes += (uint64_t)status.st_blocks * S_BLKSIZE +
                 (below < 0 ? 0 : disk_bytes_below(below, linked, depth + 1));
        fd_close(below);
    }
    names_free(&names);
    return bytes;
}

uint64_t totals_on_disk(const char *path)
{
    struct table linked;
    struct stat status;
    uint64_t bytes = 0;
    int dir = open(path, O_PATH | O_DIRECTORY | O_CLOEXEC);
    if (table_init(&linked) == 0 && dir >= 0 && fstat(dir, &status) == 0)
        bytes = (uint64_t)status.st_blocks * S_BLKSIZE + disk_bytes_below(dir, &linked, 0);
    table_free_notes(&linked);
    fd_close(dir);
    return bytes;
}
