/* hufffs --stats. */
#include "core/maintain/stats.h"
#include "core/base/error.h"
#include "core/cli/terminal.h"
#include "fs/commands/backing.h"
#include "fs/commands/verbs.h"

#include <stdlib.h>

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

static void print_json(const struct stats *stats, int new_book_percent, const char *backing)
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
    printf("],\n  \"packed_files\": %" PRIu64 ",\n  \"packed_bytes\": %" PRIu64
           ",\n  \"packs\": %zu",
           stats->packed_files, stats->packed_bytes, stats->packs);
    printf(",\n  \"new_book_saves_percent\": %d,\n  \"unreadable\": [", new_book_percent);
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

static void print_text(const struct stats *stats, int new_book_percent)
{
    printf("files          %" PRIu64 "\n", stats->files);
    print_size("logical bytes", stats->logical_bytes);
    print_size("stored bytes", stats->stored_bytes);
    print_size("space on disk", stats->disk_bytes);
    printf("ratio          %.2f\nplain files    %" PRIu64 " (%s)\n", ratio(stats),
           stats->plain_files, human_size(stats->plain_bytes).text);
    if (stats->packed_files > 0)
        printf("packed files   %" PRIu64 " (%s)\n", stats->packed_files,
               human_size(stats->packed_bytes).text);
    print_books(stats, false);
    if (new_book_percent)
        printf("hint: a new book would store about %d%% less; make one with 'mkbook -R', and give "
               "it to 'hufffs --compress --book'\n",
               new_book_percent);
}

int verb_stats(const struct options *options)
{
    const char *backing = options->operands[0];

    struct store *store;
    if (backing_peek(backing, &store) < 0)
        return EXIT_FAILURE;
    struct terminal terminal;
    struct job *job = terminal_start(&terminal);
    struct stats stats;
    int error = stats_count(store, job, &stats);
    if (error)
        complain("%s: %s", backing, error_text(error));
    else if (options->json)
        print_json(&stats, stats_try_new_book(store, job), backing);
    else
        print_text(&stats, stats_try_new_book(store, job));
    bool failed = error || stats.unreadable.count > 0;
    stats_free(&stats);
    return backing_close(backing, store, failed);
}
