/* hufffs --prune. */
#include "core/maintain/prune.h"
#include "core/base/error.h"
#include "core/base/list.h"
#include "core/cli/terminal.h"
#include "fs/background/task.h"
#include "fs/commands/backing.h"
#include "fs/commands/remote.h"
#include "fs/commands/verbs.h"

#include <stdlib.h>

static void name_book(struct job *job, uint64_t id)
{
    (void)job;
    say("removed book " BOOK_ID_FORMAT, id);
}

/* Returns false if it could not begin, which it has said. */
static bool run_here(const char *backing, const struct task *task, struct job *job,
                     struct task_result *result)
{
    struct store *store;
    if (backing_open(backing, STORE_PEEK, false, &store) < 0)
        return false;
    bool is_backing = store->folder >= 0;
    (void)store_close(store);
    if (!is_backing)
        complain("%s has no %s folder; name a backing directory", backing, STORE_FOLDER);
    if (!is_backing || backing_open(backing, STORE_WRITE, false, &store) < 0)
        return false;
    if (!(result->error = store_begin(store, NULL, 0)))
        *result = task_run(store, task, -1, job);
    return backing_close(backing, store, false) == EXIT_SUCCESS;
}

/* Books belong to the whole tree, whatever part of it is named. */
int verb_prune(const struct options *options)
{
    struct terminal terminal;
    struct job *job = terminal_start(&terminal);
    struct target target;
    const struct task task = {TASK_PRUNE, .part = "", .on_removed = name_book};
    struct task_result result = {0};
    if (!target_find(options->operands[0], &target) ||
        !(remote_is_possible(&target) ? remote_run(&target, &task, job, &result)
                                      : run_here(target.backing, &task, job, &result)))
        return EXIT_FAILURE;
    if (result.error)
        complain("%s: %s", target.path, error_text(result.error));
    else if (job->failures > 0)
        complain("%s: no book was removed, as the files named above may need any", target.path);
    else if (result.counts[COUNT_REMOVED] == 0)
        say("nothing to remove: every book is in use");
    if (result.counts[COUNT_REMOVED] > 0)
        say("Blobs in older backups may need a removed book. Restore such a blob together with the "
            "books in that backup's " STORE_FOLDER ". Make your next backup with 'rsync "
            "--checksum', or into a new folder.");
    return result.error || job->failures > 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}
