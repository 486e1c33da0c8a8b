/* hufffs --stats. */
#include "core/maintain/stats.h"
#include "core/base/error.h"
#include "core/cli/message.h"
#include "core/cli/terminal.h"
#include "fs/background/upkeep.h"
#include "fs/commands/backing.h"
#include "fs/commands/stats_report.h"
#include "fs/commands/verbs.h"

#include <stdlib.h>

int verb_stats(const struct options *options)
{
    struct target target;
    struct store *store;
    struct control_status daemon = {0};
    struct stats_report report = {options->operands[0], .grouping = options->grouping};
    if (!target_find(report.path, &target))
        return EXIT_FAILURE;
    if (target.is_mounted && mounted_ask(&target.mounted, IOCTL_STATUS, &daemon) == 0)
        report.daemon = &daemon;
    if (backing_peek(&target, &store) < 0)
        return EXIT_FAILURE;
    struct terminal terminal;
    struct job *job = terminal_start(&terminal);
    int error = stats_count(store, options->grouping, job, &report.stats);
    if (!error && (options->json || !options->grouping) &&
        !(report.daemon && daemon.upkeep.rest_ms != NO_AUTOPACK))
        report.new_book_percent = stats_try_new_book(store, &report.stats, job);
    int status = backing_close(report.path, store, error || report.stats.unreadable.count > 0);
    if (error)
        complain("%s: %s", report.path, error_text(error));
    else
        (options->json ? stats_print_json : stats_print_text)(&report);
    stats_free(&report.stats);
    return status;
}
