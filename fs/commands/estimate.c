/* hufffs --estimate. */
#include "core/estimate/estimate.h"
#include "core/base/error.h"
#include "core/cli/message.h"
#include "core/cli/terminal.h"
#include "core/store/open.h"
#include "fs/commands/backing.h"
#include "fs/commands/stats_report.h"
#include "fs/commands/verbs.h"

#include <stdlib.h>

static void print_size(const char *label, uint64_t bytes, uint64_t now)
{
    printf("%-18s %9s", label, human_size(bytes).text);
    if (bytes < now)
        printf(", %.0f%% less", stats_saving_percent(now, bytes));
    putchar('\n');
}

static void print_estimate(const struct estimate *estimate, bool in_json)
{
    uint64_t seconds = (uint64_t)estimate->pack_seconds + 1;
    if (in_json) {
        printf("{\n  \"files\": %" PRIu64, estimate->files);
        print_json_field("disk_bytes", estimate->disk_bytes);
        print_json_field("compressed_disk_bytes", estimate->compressed_disk_bytes);
        print_json_field("packed_disk_bytes", estimate->packed_disk_bytes);
        print_json_field("pack_seconds", seconds);
        printf("\n}\n");
        return;
    }
    print_size("on disk now", estimate->disk_bytes, 0);
    print_size("after --compress", estimate->compressed_disk_bytes, estimate->disk_bytes);
    print_size("after --pack", estimate->packed_disk_bytes, estimate->disk_bytes);
    printf("Packing would take about %s.\n", human_time(seconds).text);
}

int verb_estimate(const struct options *options)
{
    struct target target;
    struct store *store;
    if (!target_find(options->operands[0], &target) || backing_peek(&target, &store) < 0)
        return EXIT_FAILURE;
    struct terminal terminal;
    struct job *job = terminal_start(&terminal);
    struct estimate estimate;
    store->ignores_blobs = store->folder < 0; /* as --pack would */
    int error = store_begin(store, NULL, 0);
    if (error || (error = estimate_tree(store, job, &estimate)))
        complain("%s: %s", target.path, error_text(error));
    else
        print_estimate(&estimate, options->json);
    return backing_close(target.path, store, error || job->failures > 0);
}
