/* hufffs --check and --salvage. */
#include "core/maintain/check.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/list.h"
#include "core/base/path.h"
#include "core/cli/terminal.h"
#include "core/store/lock.h"
#include "fs/background/task.h"
#include "fs/commands/backing.h"
#include "fs/commands/mounted.h"
#include "fs/commands/remote.h"
#include "fs/commands/verbs.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* What is written through a mount lands in its backing directory too. */
static bool is_inside(const char *path, int out, const struct store *store)
{
    struct mounted mounted;
    struct stat top = store->root_status;
    if (store->is_part)
        (void)fstatat(store->folder, "..", &top, 0);
    struct stat behind;
    return dir_is_within(out, &top) ||
           (mounted_find(path, &mounted) == 0 && stat(mounted.way, &behind) == 0 &&
            same_inode(&behind, &top));
}

/* Makes or opens the output folder, which must be empty. On failure it has said why. */
static int open_output(const char *path, const struct store *store)
{
    bool made = mkdir(path, S_IRWXU) == 0;
    int out = made || errno == EEXIST ? open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC) : -1;
    struct names names = {0};
    int error = out < 0 ? last_error() : names_list_raw(out, &names);
    bool inside = !error && is_inside(path, out, store);
    bool usable = !error && !inside && names.count == 0;
    if (!usable) {
        complain("%s: %s; name a new or empty folder outside the backing directory", path,
                 inside ? "it is inside the backing directory"
                        : error_text(first_error(error, -ENOTEMPTY)));
        fd_close(out);
        if (made)
            (void)rmdir(path);
    }
    names_free(&names);
    return usable ? out : first_error(error, -EINVAL);
}

struct report {
    struct terminal terminal;
    bool in_json;
    bool has_begun;
};

/* In JSON the findings come first, so that they need not be kept. */
static void print_finding(struct job *job, enum finding kind, const char *path, const char *text)
{
    static const char *const kinds[] = {[FINDING_DAMAGED] = "damaged",
                                        [FINDING_CONFLICT] = "conflict",
                                        [FINDING_LEFTOVER] = "leftover",
                                        [FINDING_UNFINISHED] = "unfinished"};
    struct report *report = CONTAINER_OF(job, struct report, terminal.job);
    if (!report->in_json) {
        say("%s: %s: %s", kinds[kind], path, text);
        return;
    }
    printf("%s\n    {\"kind\": \"%s\", \"path\": ",
           report->has_begun ? "," : "{\n  \"findings\": [", kinds[kind]);
    print_json_string(stdout, path);
    printf(", \"text\": ");
    print_json_string(stdout, text);
    printf("}");
    report->has_begun = true;
}

static void sum_up(const struct report *report, const uint64_t *counts, bool is_sound)
{
    if (!report->in_json) {
        say("%" PRIu64 " files, %s: %" PRIu64 " damaged, %" PRIu64 " conflicts, %" PRIu64
            " leftovers",
            counts[COUNT_FILES], human_size(counts[COUNT_BYTES]).text, counts[COUNT_DAMAGED],
            counts[COUNT_CONFLICTS], counts[COUNT_LEFTOVERS]);
        return;
    }
    fputs(report->has_begun ? "\n  ]" : "{\n  \"findings\": []", stdout);
    print_json_field("files", counts[COUNT_FILES]);
    print_json_field("bytes", counts[COUNT_BYTES]);
    print_json_field("damaged", counts[COUNT_DAMAGED]);
    print_json_field("conflicts", counts[COUNT_CONFLICTS]);
    print_json_field("leftovers", counts[COUNT_LEFTOVERS]);
    printf(",\n  \"ok\": %s\n}\n", is_sound ? "true" : "false");
}

/* Returns false if it could not begin, which it has said. */
static bool run_here(const struct target *target, struct task task, const char *salvage,
                     struct job *job, struct task_result *result)
{
    struct store *store;
    if (backing_peek(target, &store) < 0)
        return false;
    if (store->folder < 0)
        complain("%s has no %s folder; is it the backing directory?", target->path, STORE_FOLDER);
    if (lock_has_writer(store))
        complain("warning: %s is mounted, so files that change meanwhile may seem damaged",
                 target->path);
    if (salvage) /* a torn blob is not empty then, but has blocks to save */
        store->marker.found = false;
    int out = -1;
    bool has_begun = backing_begin(target->path, store, NULL, 0) == 0 &&
                     (!salvage || (out = open_output(salvage, store)) >= 0);
    task.part = ""; /* the store keeps to it */
    if (has_begun)
        *result = task_run(store, &task, out, job);
    fd_close(out);
    return backing_close(target->path, store, !has_begun) == EXIT_SUCCESS;
}

/* A daemon writes no file outside its backing directory, so the command salvages by itself. */
int verb_check(const struct options *options)
{
    struct report report = {.in_json = options->json};
    struct job *job = terminal_start(&report.terminal);
    struct target target;
    if (!target_find(options->operands[0], &target))
        return EXIT_FAILURE;
    struct task task = {TASK_CHECK, .part = target.part, .on_finding = print_finding};
    struct task_result result = {0};
    for (int i = 1; i < options->operand_count && !result.error; i++) {
        const char *path = backing_path_in_mount(target.path, options->operands[i]);
        result.error = names_add(&task.paths, path, strlen(path));
    }
    bool has_run = result.error || (!options->salvage && remote_is_possible(&target)
                                        ? remote_run(&target, &task, job, &result)
                                        : run_here(&target, task, options->salvage, job, &result));
    names_free(&task.paths);
    if (has_run && result.error)
        complain("%s: %s", target.path, error_text(result.error));
    bool is_sound =
        has_run && !result.error && job->failures == 0 && result.counts[COUNT_DAMAGED] == 0;
    if (has_run || report.has_begun)
        sum_up(&report, result.counts, is_sound);
    return is_sound ? EXIT_SUCCESS : EXIT_FAILURE;
}
