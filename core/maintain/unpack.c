/*
 * It goes in rounds. Each walks the real folders and loosens the members that it finds in them, so
 * the next finds the folders one level deeper. A batch of members shares its syncs.
 */
#include "core/maintain/unpack.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/parallel.h"
#include "core/maintain/stranded.h"
#include "core/store/loosen.h"
#include "core/store/packs.h"
#include "core/store/sync.h"
#include "core/store/twins.h"
#include "core/store/walk.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { BATCH_ENTRIES = 1024, BATCH_BYTES = 64 << 20 };

struct item {
    struct loosening loosening;
    char *path;
    int error;
};

struct unpacking {
    struct store *store;
    struct job *job;
    const char *part;   /* NULL for all */
    struct table tried; /* the numbers of members */
    uint64_t total_bytes;
    struct item items[BATCH_ENTRIES];
    size_t count;
    uint64_t bytes;
};

static int build(void *context, size_t index, unsigned thread)
{
    (void)thread;
    struct unpacking *run = context;
    struct item *item = &run->items[index];
    struct temp *temp = &item->loosening.temp;
    item->error = loosen_build(run->store, &item->loosening);
    if (temp->fd >= 0) /* a batch would hold too many open */
        item->error = first_error(item->error, check_call(close(temp->fd)));
    temp->fd = -1;
    return job_advance(run->job, item->loosening.member->span.size);
}

static int publish(struct store *store, const struct item *item)
{
    const char *name;
    struct entry entry;
    int dir = walk_open_parent(store->root, item->path, &name);
    int error = dir < 0 ? dir : loosen_publish(&item->loosening, dir, &entry);
    if (!error)
        entry_close(&entry);
    if (!error && item->loosening.syncs_itself)
        error = names_sync(dir);
    fd_close(dir);
    return error;
}

static int bury(struct store *store, const struct item *item)
{
    const struct member *member = item->loosening.member;
    return first_error(catalog_kill(store->catalog, member->folder, member->name, UINT64_MAX), 0);
}

static int take_step(struct unpacking *run, int (*step)(struct store *, const struct item *))
{
    int error = store_sync(run->store);
    for (struct item *item = run->items; item < run->items + run->count && !error; item++)
        if (!item->error)
            item->error = step(run->store, item);
    return error;
}

/* With an `error`, it only lets go of the items. */
static int run_batch(struct unpacking *run, int error)
{
    if (!error && run->count > 0 &&
        !(error = parallel_for(run->count, run->job->threads, build, run)) &&
        !(error = take_step(run, publish)))
        error = take_step(run, bury);
    for (struct item *item = run->items; item < run->items + run->count; item++) {
        store_temp_drop(&item->loosening.temp);
        if (item->error)
            error = first_error(error, job_fail(run->job, item->path, item->error));
        free(item->path);
    }
    run->count = run->bytes = 0;
    return error;
}

static int gather(void *context, const struct entry *entry, const char *path)
{
    struct unpacking *run = context;
    if (!entry->member)
        return 0;
    int result = table_note(&run->tried, entry->member->number, 0);
    if (result)
        return first_error(result, WALK_SKIP);
    struct item item = {{entry->member,
                         CONTENT_PLAIN,
                         UINT64_MAX,
                         run->store->sync_each_file,
                         {.fd = -1, .dir = -1}},
                        strdup(path),
                        0};
    if (!item.path)
        return -ENOMEM;
    run->items[run->count++] = item;
    run->bytes += entry->member->span.size;
    bool is_full = run->count == BATCH_ENTRIES || run->bytes >= BATCH_BYTES;
    return first_error(is_full ? run_batch(run, 0) : 0, WALK_SKIP);
}

static int fail(void *run, const char *path, int error)
{
    return job_fail(((struct unpacking *)run)->job, path, error);
}

static int run_rounds(struct unpacking *run)
{
    struct store *store = run->store;
    const struct walker walker = {gather, fail, run, .job = run->job, .part = run->part};
    int error = 0;
    job_begin(run->job, "unpacking", run->total_bytes, IN_BYTES);
    for (size_t before = SIZE_MAX; !error && run->tried.count != before;) {
        before = run->tried.count;
        error = run_batch(run, walk_folder(store, store->top, "", &walker));
    }
    job_end(run->job);
    return error;
}

static int prepare_entry(void *context, const struct entry *entry, const char *path)
{
    struct unpacking *run = context;
    struct entry twin;
    run->total_bytes += entry->member ? entry->member->span.size : 0;
    int error = twin_find_packed(run->store, entry, &twin) == 0
                    ? twins_dismiss_unseen(run->store, entry)
                    : 0;
    return error ? fail(run, path, error) : 0;
}

/* Afterwards every live member shows in the tree, unless the job was told why not. */
static int prepare(struct unpacking *run)
{
    struct store *store = run->store;
    struct table reached;
    const struct walker walker = {prepare_entry,      fail, run, .job = run->job, .part = run->part,
                                  .reached = &reached};
    int error = first_error(table_init(&reached), packs_load_all(store, run->job));
    if (!error)
        error = walk_folder(store, store->top, "", &walker);
    if (!error && !run->part && run->job->failures == 0)
        error = stranded_rescue(store, &reached, run->job);
    table_free_notes(&reached);
    return error;
}

static int remove_note(void *run, int dir, const char *path)
{
    int error = walk_is_within(path, ((struct unpacking *)run)->part) ? note_remove(dir) : 0;
    return error ? fail(run, path, error) : 0;
}

/* What is left in the folder of packs is not in use, and not ours to delete. */
static int remove_folder(struct store *store)
{
    if (unlinkat(store->folder, PACKS_FOLDER, AT_REMOVEDIR) == 0 || errno == ENOENT)
        return 0;
    if (errno != ENOTEMPTY && errno != EEXIST)
        return last_error();
    int kept = store_subfolder(store, KEPT_FOLDER);
    int error =
        kept < 0 ? kept : check_call(renameat(store->folder, PACKS_FOLDER, kept, PACKS_FOLDER));
    fd_close(kept);
    return error;
}

static int clear_up(struct unpacking *run)
{
    struct store *store = run->store;
    int error = packs_drop_dead(store);
    if (error || run->job->failures > 0 || (error = catalog_sync(store->catalog)))
        return error;
    if (!run->part && store->catalog->count > 0)
        return -E_DAMAGED; /* folders that hold each other */
    error = walk_tree(store->root, "",
                      &(struct walker){.trouble = fail,
                                       .context = run,
                                       .leave = remove_note,
                                       .job = run->job,
                                       .part = run->part});
    return error || run->part ? error : remove_folder(store);
}

int unpack_tree(struct work *work)
{
    struct store *store = work->store;
    struct job *job = work->job;
    if (!store->catalog)
        return 0;
    struct unpacking *run = calloc(1, sizeof *run);
    if (!run)
        return -ENOMEM;
    run->store = store;
    run->job = job;
    run->part = work_is_whole(work) ? NULL : work->part;
    int error = table_init(&run->tried);
    if (!error)
        error = prepare(run);
    if (!error && job->failures == 0 && !(error = run_rounds(run)))
        error = clear_up(run);
    table_free_notes(&run->tried);
    free(run);
    return error;
}
