/* hufffs --compress and --pack. */
#include "core/base/error.h"
#include "core/cli/message.h"
#include "core/content/use.h"
#include "core/maintain/totals.h"
#include "fs/background/task.h"
#include "fs/commands/advice.h"
#include "fs/commands/backing.h"
#include "fs/commands/newcomer.h"
#include "fs/commands/remote.h"
#include "fs/commands/verbs.h"

#include <stdlib.h>
#include <unistd.h>

/* Returns false if it could not begin, which it has said. */
static bool run_here(const struct target *target, struct task *task, const struct given_book *book,
                     struct job *job, struct task_result *result)
{
    struct store *store;
    if (backing_open(target->backing, STORE_WRITE, false, &store) < 0)
        return false;
    if (!use_can_be_told(store->root))
        complain("warning: %s: this filesystem does not tell which files are in use; what a "
                 "program writes to an open file from now on is lost",
                 target->path);
    task->book = (struct book_file){0}; /* the store takes it as it begins */
    bool has_begun = backing_begin(target->backing, store, book, 0) == 0;
    if (has_begun)
        *result = task_run(store, task, -1, job);
    return backing_close(target->backing, store, !has_begun) == EXIT_SUCCESS;
}

static void sum_up(const struct target *target, const struct task *task,
                   const struct task_result *result, uint64_t before)
{
    uint64_t left = result->counts[COUNT_LEFT];
    if (left > 0)
        complain("%s: passed over %" PRIu64 " %s in use", target->path, left,
                 left == 1 ? "file or folder that was" : "files or folders that were");
    if (before > 0)
        say("%s: %s %" PRIu64 " files; %s on disk before, %s now", target->path,
            task->kind == TASK_PACK ? "packed" : "compressed", result->counts[COUNT_FILES],
            human_size(before).text, human_size(totals_on_disk(target->backing)).text);
}

static int move_in(const struct options *options, const struct target *target,
                   const struct given_book *book)
{
    struct adviser adviser;
    struct job *job = adviser_start(&adviser);
    bool packs = options->verb == VERB_PACK;
    struct task task = {packs ? TASK_PACK : TASK_COMPRESS,
                        packs && !options->effort.is_given ? EFFORT_BEST : options->effort.effort,
                        target->part, .book = book->file};
    uint64_t before = packs || isatty(STDOUT_FILENO) ? totals_on_disk(target->backing) : 0;
    if (!newcomer_prepare(target->backing, packs, job))
        return EXIT_FAILURE;
    struct task_result result = {0};
    bool has_run = remote_is_possible(target) ? remote_run(target, &task, job, &result)
                                              : run_here(target, &task, book, job, &result);
    if (has_run && result.error)
        complain("%s: %s", target->path, error_text(result.error));
    adviser_advise(&adviser);
    if (has_run)
        sum_up(target, &task, &result, before);
    return has_run && !result.error && job->failures == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}

int verb_move_in(const struct options *options)
{
    struct target target;
    struct given_book book;
    if (!target_find(options->operands[0], &target))
        return EXIT_FAILURE;
    if (options->operand_count > 1 && (target.is_mounted || *target.part)) {
        complain("%s: it is %s, so give no mountpoint", target.path,
                 target.is_mounted ? "already mounted" : "inside another backing directory");
        return EXIT_FAILURE;
    }
    int status = given_book_load(options->book, true, &book) < 0 ? EXIT_FAILURE
                                                                 : move_in(options, &target, &book);
    given_book_free(&book);
    return finish_output(status); /* before a daemon inherits the buffer */
}
