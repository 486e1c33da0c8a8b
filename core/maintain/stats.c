#include "core/maintain/stats.h"

#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/base/table.h"
#include "core/blob/layout.h"
#include "core/maintain/totals.h"
#include "core/store/books.h"
#include "core/store/entry_content.h"
#include "core/store/twins.h"
#include "core/store/walk.h"
#include "core/train/learn.h"
#include "core/train/train.h"

#include <stdlib.h>
#include <sys/statvfs.h>

enum { TRIAL_BYTES = 16 << 20, HINT_MIN_PERCENT = 5, HINT_MIN_BYTES = 64 << 10 };

/* For the space that a tree would take plain. */
enum { BYTES_PER_NAME = 32, LONGEST_INLINE_LINK = 59 };

struct counting {
    struct store *store;
    struct job *job;
    struct stats *stats;
    enum stats_grouping grouping;
    bool folders_take_blocks;
    struct table linked; /* the files with several names that were counted */
};

static int note_unreadable(void *context, const char *path, int error)
{
    struct counting *counting = context;
    return first_error(job_fail(counting->job, path, error),
                       names_add(&counting->stats->unreadable, path, strlen(path)));
}

static uint64_t disk_bytes_of(const struct stat *status)
{
    return (uint64_t)status->st_blocks * S_BLKSIZE;
}

/* For what is no part of the tree: a twin, or a file of our own. */
static int count_space(void *context, const struct entry *entry, const char *path)
{
    struct stats *stats = ((struct counting *)context)->stats;
    stats->all.disk_bytes += disk_bytes_of(&entry->status);
    if (S_ISREG(entry->status.st_mode))
        stats->stored_bytes += (uint64_t)entry->status.st_size;
    if (walk_is_within(path, STORE_FOLDER "/" PACKS_FOLDER) && S_ISREG(entry->status.st_mode))
        stats->kinds[CONTENT_PACKED].disk_bytes += disk_bytes_of(&entry->status);
    return 0;
}

/* 1 if this is another name of a file that was counted. */
static int was_counted(struct table *linked, const struct stat *status)
{
    return S_ISREG(status->st_mode) && status->st_nlink > 1
               ? table_note(linked, status->st_dev, status->st_ino)
               : 0;
}

static uint64_t plain_bytes_of(const struct counting *counting, const struct member *member)
{
    uint64_t block = counting->stats->disk_block;
    mode_t mode = member_attributes(member).mode;
    struct census census = {0};
    if (S_ISDIR(mode))
        (void)catalog_count(counting->store->catalog, member->number, &census);
    if (S_ISDIR(mode))
        return counting->folders_take_blocks ? roundup(census.members * BYTES_PER_NAME + 1, block)
                                             : 0;
    return S_ISLNK(mode) && member->span.size <= LONGEST_INLINE_LINK
               ? 0
               : roundup(member->span.size, block);
}

static struct footprint measure_member(const struct counting *counting, const struct entry *entry)
{
    bool is_file = S_ISREG(entry->status.st_mode);
    return (struct footprint){is_file, is_file ? entry->member->span.size : 0,
                              member_share(entry->member), plain_bytes_of(counting, entry->member)};
}

static uint64_t blocks_counted(const struct usage *usage)
{
    uint64_t blocks = 0;
    for (size_t mode = 0; mode < COUNT_OF(usage->blocks); mode++)
        blocks += usage->blocks[mode];
    return blocks;
}

static int measure_loose(struct counting *counting, const struct entry *entry,
                         struct footprint *space)
{
    struct stats *stats = counting->stats;
    uint64_t stored = S_ISREG(entry->status.st_mode) ? (uint64_t)entry->status.st_size : 0;
    *space = (struct footprint){S_ISREG(entry->status.st_mode), stored,
                                disk_bytes_of(&entry->status), disk_bytes_of(&entry->status)};
    stats->stored_bytes += stored;
    if (!store_sees_blob(counting->store, entry))
        return 0;
    struct content *content;
    uint64_t blocks_before = blocks_counted(&stats->usage);
    int error = store_read_entry(counting->store, entry, &content);
    space->logical_bytes = error ? 0 : content_size(content);
    if (!error)
        error = usage_add(&stats->usage, content);
    (void)content_close(content);
    stats->blob_bytes += stored;
    space->plain_disk_bytes = MIN(roundup(space->logical_bytes, stats->disk_block),
                                  (blocks_counted(&stats->usage) - blocks_before) * BLOCK_BYTES);
    return error;
}

static int add_to_group(struct counting *counting, const struct entry *entry, const char *path,
                        struct footprint space)
{
    const char *name = path;
    if (counting->grouping == BY_FOLDER && !S_ISDIR(entry->status.st_mode) && !strchr(path, '/'))
        name = ".";
    else if (counting->grouping == BY_TYPE && !S_ISREG(entry->status.st_mode))
        name = "(folders and links)";
    else if (counting->grouping == BY_TYPE && !(name = strrchr(entry->name + 1, '.')))
        name = "(none)";
    return tallies_add(&counting->stats->groups, name, strcspn(name, "/"), space);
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

/* Packs count with our folder. In a part of the tree, or a group, each member has its share. */
static int visit(void *context, const struct entry *entry, const char *path)
{
    struct counting *counting = context;
    struct stats *stats = counting->stats;
    int error = was_counted(&counting->linked, &entry->status);
    if (error)
        return MIN(error, 0);
    struct entry twin;
    if (!entry->member && twin_find(entry, &twin) == 0) {
        (void)count_space(counting, &twin, "");
        entry_close(&twin);
    }
    struct footprint space;
    if (entry->member)
        space = measure_member(counting, entry);
    else if ((error = measure_loose(counting, entry, &space)))
        error = note_unreadable(counting, path, error);
    if (!error && counting->grouping)
        error = add_to_group(counting, entry, path, space);
    if (entry->member && !counting->store->is_part)
        space.disk_bytes = 0;
    stats->stored_bytes += entry->member ? space.disk_bytes : 0;
    footprint_add(&stats->all, space);
    if (S_ISREG(entry->status.st_mode))
        footprint_add(&stats->kinds[entry_kind(entry)], space);
    return error ? error
                 : job_advance(counting->job,
                               entry_kind(entry) == CONTENT_PLAIN ? 0 : space.logical_bytes);
}

int stats_count(struct store *store, enum stats_grouping grouping, struct job *job,
                struct stats *stats)
{
    struct counting counting = {store, job, stats, grouping,
                                .folders_take_blocks = store->root_status.st_blocks > 0};
    struct walker walker = {visit, note_unreadable, .context = &counting, .job = job};
    struct stat status;
    struct statvfs disk = {0};
    (void)fstatvfs(store->root, &disk);
    *stats = (struct stats){.disk_block = MAX(disk.f_frsize, S_BLKSIZE)};
    if (fstat(store->top.fd, &status) == 0)
        stats->all.disk_bytes = stats->all.plain_disk_bytes = disk_bytes_of(&status);
    int error = table_init(&counting.linked);
    job_begin(job, "counting", totals_of_coded(store, store->top, job), IN_BYTES);
    if (!error)
        error = walk_folder(store, store->top, "", &walker);
    if (!error && store->catalog && !store->is_part)
        error = count_packs(&counting, store->catalog);
    job_end(job);
    table_free_notes(&counting.linked);
    if (!error && store->folder >= 0 && !store->is_part && fstat(store->folder, &status) == 0) {
        stats->all.disk_bytes += disk_bytes_of(&status);
        walker.visit = count_space;
        error = walk_tree(store->folder, STORE_FOLDER, &walker);
    }
    tallies_sort(&stats->groups);
    stats->has_current = books_current(store, &stats->current) == 0;
    return error ? error : books_list(store, &stats->book_ids, &stats->book_count);
}

void stats_free(struct stats *stats)
{
    usage_free(&stats->usage);
    tallies_free(&stats->groups);
    names_free(&stats->unreadable);
    free(stats->book_ids);
}

int stats_try_new_book(struct store *store, const struct stats *stats, struct job *job)
{
    const struct footprint *blobs = &stats->kinds[CONTENT_BLOB];
    double now = (double)stats->blob_bytes;
    uint64_t coded_blocks = blocks_counted(&stats->usage) - stats->usage.blocks[BLOCK_RAW];
    if ((store->catalog && store->catalog->was_packed) || store->top.fd < 0 || coded_blocks == 0 ||
        stats->blob_bytes < HINT_MIN_BYTES + blobs->files * HEADER_BYTES)
        return 0;
    struct learned trial;
    int64_t then = learn_book_of_tree(store->top.fd, TRIAL_BYTES, false, job, &trial);
    if (then == 0)
        then = train_estimate(&trial.sample, trial.codec, job);
    double share = (double)blobs->logical_bytes / (double)MAX(stats->all.logical_bytes, 1);
    double saved = then < 0 ? 0
                            : now - (double)then * share -
                                  (double)trial.file.size / sample_share(&trial.sample);
    learned_free(&trial);
    int percent = (int)(100 * saved / now);
    return saved >= HINT_MIN_BYTES && percent >= HINT_MIN_PERCENT ? percent : 0;
}
