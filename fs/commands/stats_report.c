#include "fs/commands/stats_report.h"

#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/cli/message.h"
#include "core/store/books.h"

#include <unistd.h>

enum { ROWS_SHOWN = 20, BAR_COLUMNS = 24 };

static const struct {
    enum content_kind kind;
    const char *name;
} kinds[] = {{CONTENT_PACKED, "packed"}, {CONTENT_BLOB, "blobs"}, {CONTENT_PLAIN, "plain"}};

double stats_saving_percent(uint64_t plain_bytes, uint64_t bytes)
{
    return plain_bytes ? 100 * (1 - (double)bytes / (double)plain_bytes) : 0;
}

static double ratio(const struct stats *stats)
{
    return stats->stored_bytes ? (double)stats->all.logical_bytes / (double)stats->stored_bytes : 1;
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

static const char *activity(const struct upkeep_status *upkeep)
{
    if (!upkeep->is_busy)
        return "idle";
    return *upkeep->stage ? upkeep->stage : "working";
}

static void print_json_row(const char *name, const struct footprint *space, bool is_first)
{
    printf("%s\n    {\"name\": ", is_first ? "" : ",");
    print_json_string(stdout, name);
    printf(", \"files\": %" PRIu64 ", \"logical_bytes\": %" PRIu64 ", \"disk_bytes\": %" PRIu64
           ", \"plain_disk_bytes\": %" PRIu64 "}",
           space->files, space->logical_bytes, space->disk_bytes, space->plain_disk_bytes);
}

static void print_json_seconds(const char *name, int64_t ms)
{
    if (ms < 0)
        printf(", \"%s\": null", name);
    else
        printf(", \"%s\": %.10g", name, (double)ms / 1000);
}

static void print_json_daemon(const struct control_status *daemon)
{
    const struct upkeep_status *upkeep = &daemon->upkeep;
    printf(",\n  \"daemon\": {\"doing\": ");
    print_json_string(stdout, activity(upkeep));
    print_json_seconds("autopack_seconds", upkeep->rest_ms);
    print_json_seconds("next_pass_seconds", upkeep->next_pass_ms);
    printf(", \"cache_hits\": %" PRIu64 ", \"cache_misses\": %" PRIu64 ", \"errors\": %" PRIu64 "}",
           daemon->cache_hits, daemon->cache_misses, daemon->errors);
}

void stats_print_json(const struct stats_report *report)
{
    const struct stats *stats = &report->stats;
    printf("{\n  \"backing\": ");
    print_json_string(stdout, report->path);
    print_json_field("files", stats->all.files);
    print_json_field("logical_bytes", stats->all.logical_bytes);
    print_json_field("stored_bytes", stats->stored_bytes);
    print_json_field("disk_bytes", stats->all.disk_bytes);
    print_json_field("plain_disk_bytes", stats->all.plain_disk_bytes);
    printf(",\n  \"ratio\": %.3f", ratio(stats));
    print_json_field("plain_files", stats->kinds[CONTENT_PLAIN].files);
    print_json_field("plain_bytes", stats->kinds[CONTENT_PLAIN].logical_bytes);
    print_json_field("packed_files", stats->kinds[CONTENT_PACKED].files);
    print_json_field("packed_bytes", stats->kinds[CONTENT_PACKED].logical_bytes);
    print_json_field("packs", stats->packs);
    printf(",\n  \"kinds\": [");
    for (size_t i = 0; i < COUNT_OF(kinds); i++)
        print_json_row(kinds[i].name, &stats->kinds[kinds[i].kind], i == 0);
    printf("],\n  \"groups\": [");
    for (size_t i = 0; i < stats->groups.count; i++)
        print_json_row(stats->groups.items[i]->name, &stats->groups.items[i]->space, i == 0);
    printf("],\n  \"books\": [");
    print_books(stats, true);
    printf("],\n  \"new_book_saves_percent\": %d,\n  \"unreadable\": [", report->new_book_percent);
    for (size_t i = 0; i < stats->unreadable.count; i++) {
        fputs(i ? ", " : "", stdout);
        print_json_string(stdout, stats->unreadable.items[i]);
    }
    printf("]");
    if (report->daemon)
        print_json_daemon(report->daemon);
    printf("\n}\n");
}

static void print_head(const char *name)
{
    printf("\n%8s %10s %10s %7s  %s\n", "files", "if plain", "on disk", "saving", name);
}

/* The name comes last, as it may be of any width. With `most`, it gets a bar. */
static void print_row(const char *name, const struct footprint *space, uint64_t most)
{
    char saving[16] = "";
    if (space->plain_disk_bytes > 0 && space->disk_bytes <= space->plain_disk_bytes)
        (void)snprintf(saving, sizeof saving, "%.0f%%",
                       stats_saving_percent(space->plain_disk_bytes, space->disk_bytes));
    printf("%8" PRIu64 " %10s %10s %7s  ", space->files, human_size(space->plain_disk_bytes).text,
           human_size(space->disk_bytes).text, saving);
    for (uint64_t i = 0; most > 0 && i <= BAR_COLUMNS; i++)
        fputs(i < BAR_COLUMNS && i * most < space->disk_bytes * BAR_COLUMNS ? "\u2588" : " ",
              stdout);
    print_escaped(stdout, name, strlen(name));
    putchar('\n');
}

static void print_kinds(const struct stats *stats)
{
    struct footprint rest = {.disk_bytes = stats->all.disk_bytes,
                             .plain_disk_bytes = stats->all.plain_disk_bytes};
    print_head("kind");
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        const struct footprint *space = &stats->kinds[kinds[i].kind];
        print_row(kinds[i].name, space, 0);
        rest.disk_bytes -= space->disk_bytes;
        rest.plain_disk_bytes -= space->plain_disk_bytes;
    }
    print_row("folders, links and books", &rest, 0);
}

static void print_groups(const struct tallies *groups, enum stats_grouping grouping)
{
    struct footprint rest = {0};
    uint64_t most =
        groups->count > 0 && isatty(STDOUT_FILENO) ? groups->items[0]->space.disk_bytes : 0;
    print_head(grouping == BY_FOLDER ? "folder" : "type");
    for (size_t i = 0; i < groups->count; i++) {
        if (i < ROWS_SHOWN)
            print_row(groups->items[i]->name, &groups->items[i]->space, most);
        else
            footprint_add(&rest, groups->items[i]->space);
    }
    if (groups->count > ROWS_SHOWN)
        print_row("(all others)", &rest, most);
}

static void print_daemon(const struct control_status *daemon)
{
    const struct upkeep_status *upkeep = &daemon->upkeep;
    printf("\ndaemon         %s", activity(upkeep));
    if (upkeep->is_busy && upkeep->total > 0)
        printf(", %" PRIu64 "%%", MIN(100 * upkeep->done / upkeep->total, 100));
    printf("%s\nautopack       ", upkeep->was_asked ? ", for a command" : "");
    if (upkeep->rest_ms == NO_AUTOPACK)
        printf("off");
    else
        printf("after %s", human_time((uint64_t)howmany(upkeep->rest_ms, 1000)).text);
    if (!upkeep->is_busy && upkeep->next_pass_ms >= 0)
        printf("; the next pass is in %s",
               human_time((uint64_t)howmany(upkeep->next_pass_ms, 1000)).text);
    printf("\ncache          %" PRIu64 " hits, %" PRIu64 " misses\nerrors         %" PRIu64,
           daemon->cache_hits, daemon->cache_misses, daemon->errors);
    if (daemon->errors > 0)
        printf(", which the log names; the latest: %s", error_text(daemon->latest_error));
    putchar('\n');
}

static void print_size(const char *label, uint64_t bytes)
{
    printf("%-14s %" PRIu64 " (%s)\n", label, bytes, human_size(bytes).text);
}

/* Scripts may read these lines. */
static void print_details(const struct stats *stats)
{
    const struct footprint *plain = &stats->kinds[CONTENT_PLAIN];
    printf("\nfiles          %" PRIu64 "\n", stats->all.files);
    print_size("logical bytes", stats->all.logical_bytes);
    print_size("stored bytes", stats->stored_bytes);
    print_size("space on disk", stats->all.disk_bytes);
    printf("ratio          %.2f\nplain files    %" PRIu64 " (%s)\n", ratio(stats), plain->files,
           human_size(plain->logical_bytes).text);
    print_books(stats, false);
}

void stats_print_text(const struct stats_report *report)
{
    const struct stats *stats = &report->stats;
    uint64_t plain = stats->all.plain_disk_bytes;
    uint64_t now = stats->all.disk_bytes;
    printf("Plain, this would take %s. It takes %s", human_size(plain).text, human_size(now).text);
    if (now < plain)
        printf(", and saves %.0f%%", stats_saving_percent(plain, now));
    printf(".\n");
    if (report->grouping) {
        print_groups(&stats->groups, report->grouping);
    } else {
        print_kinds(stats);
        print_details(stats);
    }
    if (report->daemon)
        print_daemon(report->daemon);
    if (report->new_book_percent)
        printf("hint: a new book would store about %d%% less; make one with 'mkbook -R', and give "
               "it to 'hufffs --compress --book'\n",
               report->new_book_percent);
}
