/* hufffs --stats. */
#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/base/table.h"
#include "core/cli/progress.h"
#include "core/content/usage.h"
#include "core/store/walk.h"
#include "core/train/gather.h"
#include "core/train/train.h"
#include "fs/commands/backing.h"
#include "fs/commands/census.h"
#include "fs/commands/verbs.h"

#include <stdlib.h>

enum { TRIAL_BYTES = 16 << 20, HINT_MIN_PERCENT = 5, HINT_MIN_BYTES = 64 << 10 };

struct stats {
    struct store *store;
    struct progress progress;
    struct table linked; /* files with several names, which count once */
    struct usage usage;
    struct names unreadable;
    uint64_t files;
    uint64_t logical_bytes;
    uint64_t stored_bytes;
    uint64_t disk_bytes;
    uint64_t plain_files;
    uint64_t plain_bytes;

    uint64_t *book_ids; /* those that are stored */
    size_t book_count;
    bool has_current;
    uint64_t current;
    int new_book_percent; /* what a new book would save; 0 if that is not worth a hint */
};

static int note_unreadable(void *context, const char *path, int error)
{
    complain("%s: %s", path, error_text(error));
    return names_add(&((struct stats *)context)->unreadable, path, strlen(path));
}

static int count_space(void *context, const struct entry *entry, const char *path)
{
    (void)path;
    struct stats *stats = context;
    stats->disk_bytes += (uint64_t)entry->status.st_blocks * S_BLKSIZE;
    if (S_ISREG(entry->status.st_mode))
        stats->stored_bytes += (uint64_t)entry->status.st_size;
    return 0;
}

/* 1 if this is another name of a file that was counted. */
static int was_counted(struct stats *stats, const struct stat *status)
{
    if (!S_ISREG(status->st_mode) || status->st_nlink < 2)
        return 0;
    if (table_find(&stats->linked, status->st_dev, status->st_ino))
        return 1;
    struct table_link *link = malloc(sizeof *link);
    if (link)
        table_add(&stats->linked, link, status->st_dev, status->st_ino);
    return link ? 0 : -ENOMEM;
}

static int visit(void *context, const struct entry *entry, const char *path)
{
    struct stats *stats = context;
    int error = was_counted(stats, &entry->status);
    if (error)
        return MIN(error, 0);
    struct entry twin;
    if (entry_find_from(entry->parent, entry->name, entry->place + 1, &twin) == 0) {
        (void)count_space(stats, &twin, path);
        entry_close(&twin);
    }
    (void)count_space(stats, entry, path);
    if (!S_ISREG(entry->status.st_mode))
        return 0;
    stats->files++;
    if (!entry_is_blob(entry)) {
        stats->plain_files++;
        stats->plain_bytes += (uint64_t)entry->status.st_size;
        stats->logical_bytes += (uint64_t)entry->status.st_size;
        return 0;
    }
    struct content content;
    error = store_read_entry(stats->store, entry, &content);
    if (!error)
        error = usage_add(&stats->usage, &content);
    content_close(&content);
    stats->logical_bytes += content.size;
    progress_add(&stats->progress, content.size);
    return error ? note_unreadable(stats, path, error) : 0;
}

/* Really trains a book, on a sample, and codes that with both. A larger sample would do better. */
static void try_new_book(struct stats *stats, char *const *backing)
{
    const struct codec *current = NULL;
    struct codec *trained = NULL;
    struct book_file file = {0};
    struct sample sample = {.max_bytes = TRIAL_BYTES};
    if (stats->has_current)
        (void)books_load(stats->store, stats->current, true, &current);
    if (gather_sample(backing, 1, &(struct gather_options){.recursive = true, .quiet = true},
                      &sample) == 0 &&
        train_book(&sample, false, &file) == 0 && book_file_unpack(&file, true, &trained) == 0) {
        int64_t now = train_estimate(&sample, current);
        int64_t then = train_estimate(&sample, trained);
        int64_t saved = now - then - (int64_t)((double)file.size / sample_share(&sample));
        if (now > 0 && then >= 0 && saved >= HINT_MIN_BYTES &&
            saved >= now / 100 * HINT_MIN_PERCENT)
            stats->new_book_percent = (int)(100 * saved / now);
    }
    codec_free(trained);
    free(file.bytes);
    sample_free(&sample);
}

static int collect(struct stats *stats, char *backing)
{
    struct store *store = stats->store;
    struct stat status;
    stats->disk_bytes = (uint64_t)store->root_status.st_blocks * S_BLKSIZE;
    progress_start(&stats->progress, "counting", census_blob_bytes(store), true);
    int error =
        walk_tree(store->root, "", &(struct walker){visit, note_unreadable, .context = stats});
    progress_end(&stats->progress);
    if (!error && store->folder >= 0 && !store->is_part && fstat(store->folder, &status) == 0) {
        stats->disk_bytes += (uint64_t)status.st_blocks * S_BLKSIZE;
        error = walk_tree(store->folder, STORE_FOLDER,
                          &(struct walker){count_space, note_unreadable, .context = stats});
    }
    if (!error)
        error = books_list(store, &stats->book_ids, &stats->book_count);
    stats->has_current = books_current(store, &stats->current) == 0;
    if (!error)
        try_new_book(stats, &backing);
    return error;
}

static double ratio(const struct stats *stats)
{
    return stats->stored_bytes ? (double)stats->logical_bytes / (double)stats->stored_bytes : 1;
}

static bool is_stored(const struct stats *stats, uint64_t id)
{
    for (size_t i = 0; i < stats->book_count; i++)
        if (stats->book_ids[i] == id)
            return true;
    return false;
}

static void print_book(const struct stats *stats, uint64_t id, bool json, bool first)
{
    uint64_t blocks = usage_of_book(&stats->usage, id);
    bool current = stats->has_current && stats->current == id;
    bool missing = !is_stored(stats, id);
    if (json)
        printf("%s{\"id\": \"" BOOK_ID_FORMAT "\", \"blocks\": %" PRIu64
               ", \"current\": %s, \"missing\": %s}",
               first ? "" : ", ", id, blocks, current ? "true" : "false",
               missing ? "true" : "false");
    else
        printf("book           " BOOK_ID_FORMAT ", %" PRIu64 " blocks%s%s\n", id, blocks,
               current ? ", current" : "", missing ? ", MISSING" : "");
}

static void print_books(const struct stats *stats, bool json)
{
    size_t printed = 0;
    for (size_t i = 0; i < stats->book_count; i++)
        print_book(stats, stats->book_ids[i], json, printed++ == 0);
    for (size_t i = 0; i < stats->usage.book_count; i++)
        if (!is_stored(stats, stats->usage.books[i].id))
            print_book(stats, stats->usage.books[i].id, json, printed++ == 0);
}

static void print_json(const struct stats *stats, const char *backing)
{
    printf("{\n  \"backing\": ");
    print_json_string(stdout, backing);
    printf(",\n  \"files\": %" PRIu64 ",\n  \"logical_bytes\": %" PRIu64
           ",\n  \"stored_bytes\": %" PRIu64 ",\n  \"disk_bytes\": %" PRIu64
           ",\n  \"ratio\": %.3f,\n  \"plain_files\": %" PRIu64 ",\n  \"plain_bytes\": %" PRIu64
           ",\n  \"books\": [",
           stats->files, stats->logical_bytes, stats->stored_bytes, stats->disk_bytes, ratio(stats),
           stats->plain_files, stats->plain_bytes);
    print_books(stats, true);
    printf("],\n  \"new_book_saves_percent\": %d,\n  \"unreadable\": [", stats->new_book_percent);
    for (size_t i = 0; i < stats->unreadable.count; i++) {
        fputs(i ? ", " : "", stdout);
        print_json_string(stdout, stats->unreadable.items[i]);
    }
    printf("]\n}\n");
}

static void print_size(const char *label, uint64_t bytes)
{
    printf("%-14s %" PRIu64 " (%s)\n", label, bytes, human_size(bytes).text);
}

static void print_text(const struct stats *stats)
{
    printf("files          %" PRIu64 "\n", stats->files);
    print_size("logical bytes", stats->logical_bytes);
    print_size("stored bytes", stats->stored_bytes);
    print_size("space on disk", stats->disk_bytes);
    printf("ratio          %.2f\nplain files    %" PRIu64 " (%s)\n", ratio(stats),
           stats->plain_files, human_size(stats->plain_bytes).text);
    print_books(stats, false);
    if (stats->new_book_percent)
        printf("hint: a new book would store about %d%% less; make one with 'mkbook -R', and give "
               "it to 'hufffs --compress --book'\n",
               stats->new_book_percent);
}

static void dispose_link(struct table_link *link)
{
    free(link);
}

int verb_stats(const struct options *options)
{
    const char *backing = options->operands[0];
    struct stats stats = {0};
    char resolved[PATH_MAX];
    if (backing_resolve(backing, resolved) < 0 ||
        backing_open(resolved, STORE_PEEK, false, &stats.store) < 0)
        return EXIT_FAILURE;
    int error = table_init(&stats.linked);
    if (!error)
        error = collect(&stats, resolved);
    if (error)
        complain("%s: %s", backing, error_text(error));
    else if (options->json)
        print_json(&stats, backing);
    else
        print_text(&stats);
    bool failed = error || stats.unreadable.count > 0;
    table_free(&stats.linked, dispose_link);
    usage_free(&stats.usage);
    names_free(&stats.unreadable);
    free(stats.book_ids);
    return backing_close(backing, stats.store, failed);
}
