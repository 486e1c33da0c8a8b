/* hufffs --check and --salvage. */
#include "core/maintain/check.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/path.h"
#include "core/cli/terminal.h"
#include "core/store/lock.h"
#include "fs/commands/backing.h"
#include "fs/commands/mounted.h"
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
           (mounted_find(path, &mounted) == 0 && stat(mounted.backing, &behind) == 0 &&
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

static void print_finding(struct job *job, enum finding kind, const char *path, const char *text)
{
    static const char *const kinds[] = {[FINDING_DAMAGED] = "damaged",
                                        [FINDING_CONFLICT] = "conflict",
                                        [FINDING_LEFTOVER] = "leftover",
                                        [FINDING_UNFINISHED] = "unfinished"};
    (void)job;
    say("%s: %s: %s", kinds[kind], path, text);
}

static int run(struct check *check, const struct options *options)
{
    const char *backing = options->operands[0];
    int count = options->operand_count - 1;
    if (lock_has_writer(check->store))
        complain("warning: %s is mounted, so files that change meanwhile may seem damaged",
                 backing);
    const char **paths = calloc((size_t)count + 1, sizeof *paths);
    for (int i = 0; paths && i < count; i++)
        paths[i] = backing_path_in_mount(backing, options->operands[i + 1]);
    int error = paths ? check_run(check, paths, count) : -ENOMEM;
    free(paths);
    if (error)
        complain("%s: %s", backing, error_text(error));
    say("%" PRIu64 " files, %s: %" PRIu64 " damaged, %" PRIu64 " conflicts, %" PRIu64 " leftovers",
        check->files, human_size(check->bytes).text, check->damaged, check->conflicts,
        check->leftovers);
    return error;
}

int verb_check(const struct options *options)
{
    const char *backing = options->operands[0];
    struct terminal terminal;
    struct check check = {.job = terminal_start(&terminal), .on_finding = print_finding, .out = -1};
    if (backing_peek(backing, &check.store) < 0)
        return EXIT_FAILURE;
    if (check.store->folder < 0)
        complain("%s has no %s folder; is it the backing directory?", backing, STORE_FOLDER);
    if (options->salvage)
        check.store->marker.found =
            false; /* a torn blob is not empty then, but has blocks to save */
    bool failed =
        backing_begin(backing, check.store, NULL, 0) < 0 ||
        (options->salvage && (check.out = open_output(options->salvage, check.store)) < 0) ||
        run(&check, options) < 0;
    fd_close(check.out);
    return backing_close(backing, check.store,
                         failed || check.job->failures > 0 || check.damaged > 0);
}
