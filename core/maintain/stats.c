#include "core/maintain/stats.h"

#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/base/table.h"
#include "core/maintain/totals.h"
#include "core/store/books.h"
#include "core/store/entry_content.h"
#include "core/store/walk.h"
#include "core/train/learn.h"
#include "core/train/train.h"

#include <stdlib.h>

enum { TRIAL_BYTES = 16 << 20, HINT_MIN_PERCENT = 5, HINT_MIN_BYTES = 64 << 10 };

struct counting {
    struct store *store;
    struct job *job;
    struct stats *stats;
    struct table linked; /* the files with several names that were counted */
};

static int note_unreadable(void *context, const char *path, int error)
{
    struct counting *counting = context;
    return first_error(job_fail(counting->job, path, error),
                       names_add(&counting->stats->unreadable, path, strlen(path)));
}

static int count_space(void *context, const struct entry *entry, const char *path)
{
    (void)path;
    struct stats *stats = ((struct counting *)context)->stats;
    stats->disk_bytes += (uint64_t)entry->status.st_blocks * S_BLKSIZE;
    if (S_ISREG(entry->status.st_mode))
        stats->stored_bytes += (uint64_t)entry->status.st_size;
    return 0;
}

/* 1 if this is another name of a file that was counted. */
static int was_counted(struct table *linked, const struct stat *status)
{
    return S_ISREG(status->st_mode) && status->st_nlink > 1
               ? table_note(linked, status->st_dev, status->st_ino)
               : 0;
}

/* The packs are counted with our folder. For a part of the tree, each member has its share. */
static int count_member(struct counting *counting, const struct stat *status)
{
    struct stats *stats = counting->stats;
    uint64_t share = counting->store->is_part ? (uint64_t)status->st_blocks * S_BLKSIZE : 0;
    stats->disk_bytes += share;
    stats->stored_bytes += share;
    if (!S_ISREG(status->st_mode))
        return 0;
    stats->files++;
    stats->packed_files++;
    stats->packed_bytes += (uint64_t)status->st_size;
    stats->logical_bytes += (uint64_t)status->st_size;
    return job_advance(counting->job, (uint64_t)status->st_size);
}

static int count_packs(struct counting *counting, const struct catalog *catalog)
{
    int error = 0;
    for (size_t i = 0; i < catalog->count && !error; i++) {
        struct pack *pack = catalog->packs[i];
        error = pack_load(pack);
        error = error ? note_unreadable(counting, pack_name(pack->number, PACK_SUFFIX).text, error)
                      : usage_add_pack(&counting->stats->usage, pack);
    }
    counting->stats->packs = catalog->count;
    return error;
}

static int visit(void *context, const struct entry *entry, const char *path)
{
    struct counting *counting = context;
    struct stats *stats = counting->stats;
    if (entry->member)
        return count_member(counting, &entry->status);
    int error = was_counted(&counting->linked, &entry->status);
    if (error)
        return MIN(error, 0);
    struct entry twin;
    if (entry_find_from(entry->parent, entry->name, entry->place + 1, &twin) == 0) {
        (void)count_space(counting, &twin, path);
        entry_close(&twin);
    }
    (void)count_space(counting, entry, path);
    if (!S_ISREG(entry->status.st_mode))
        return 0;
    stats->files++;
    if (entry_kind(entry) == CONTENT_PLAIN) {
        stats->plain_files++;
        stats->plain_bytes += (uint64_t)entry->status.st_size;
        stats->logical_bytes += (uint64_t)entry->status.st_size;
        return 0;
    }
    struct content *content;
    error = store_read_entry(counting->store, entry, &content);
    uint64_t size = error ? 0 : content_size(content);
    if (!error)
        error = usage_add(&stats->usage, content);
    (void)content_close(content);
    stats->logical_bytes += size;
    return error ? note_unreadable(counting, path, error) : job_advance(counting->job, size);
}

int stats_count(struct store *store, struct job *job, struct stats *stats)
{
    struct counting counting = {store, job, stats, {0}};
    struct walker walker = {visit, note_unreadable, .context = &counting, .job = job};
    struct stat status;
    *stats = (struct stats){.disk_bytes = fstat(store->top.fd, &status) == 0
                                              ? (uint64_t)status.st_blocks * S_BLKSIZE
                                              : 0};
    int error = table_init(&counting.linked);
    job_begin(job, "counting", totals_of_coded(store, job), true);
    if (!error)
        error = walk_folder(store, store->top, "", &walker);
    if (!error && store->catalog && !store->is_part)
        error = count_packs(&counting, store->catalog);
    job_end(job);
    table_free_notes(&counting.linked);
    if (!error && store->folder >= 0 && !store->is_part && fstat(store->folder, &status) == 0) {
        stats->disk_bytes += (uint64_t)status.st_blocks * S_BLKSIZE;
        walker.visit = count_space;
        error = walk_tree(store->folder, STORE_FOLDER, &walker);
    }
    stats->has_current = books_current(store, &stats->current) == 0;
    return error ? error : books_list(store, &stats->book_ids, &stats->book_count);
}

void stats_free(struct stats *stats)
{
    usage_free(&stats->usage);
    names_free(&stats->unreadable);
    free(stats->book_ids);
}

int stats_try_new_book(struct store *store, struct job *job)
{
    struct codec *current;
    struct learned trial;
    int percent = 0;
    if (store->catalog && store->catalog->count > 0)
        return 0;
    (void)books_load_current(store, &current);
    if (learn_book_of_tree(store->top.fd, TRIAL_BYTES, false, job, &trial) == 0) {
        int64_t now = train_estimate(&trial.sample, current, job);
        int64_t then = train_estimate(&trial.sample, trial.codec, job);
        int64_t saved =
            now - then - (int64_t)((double)trial.file.size / sample_share(&trial.sample));
        if (now > 0 && then >= 0 && saved >= HINT_MIN_BYTES &&
            saved >= now / 100 * HINT_MIN_PERCENT)
            percent = (int)(100 * saved / now);
    }
    learned_free(&trial);
    codec_free(current);
    return first_error(job_check(job), percent);
}
