/* hcz: compresses files into the blobs that hufffs serves, with no mount. */
#include "core/base/error.h"
#include "core/base/fd.h"
#include "mkbook/hcz/arguments.h"
#include "mkbook/hcz/transfer.h"
#include "mkbook/make_book.h"

#include <fcntl.h>
#include <fts.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static int stream_file(struct command command, const char *path)
{
    command.input = path;
    return hcz_stream(&command);
}

static int by_name(const FTSENT **a, const FTSENT **b)
{
    return strcmp((*a)->fts_name, (*b)->fts_name);
}

/* Below a folder it takes the blobs, or to compress all other files. */
static bool is_wanted(const struct command *command, const FTSENT *found)
{
    if (found->fts_level == 0)
        return found->fts_info != FTS_D && found->fts_info != FTS_DP;
    return found->fts_info == FTS_F &&
           !name_blob_stem(found->fts_name) == command_compresses(command);
}

static bool has_packs(const struct command *command, const FTSENT *folder)
{
    int dir = open(folder->fts_accpath, O_PATH | O_DIRECTORY | O_CLOEXEC);
    bool has = dir >= 0 && (folder->fts_level == 0 || dir_has_store(dir)) &&
               transfer_refuse_packed(command, dir, folder->fts_path);
    fd_close(dir);
    return has;
}

static int stream_tree(const struct command *command, char *path)
{
    FTS *tree =
        fts_open((char *[]){path, NULL}, FTS_PHYSICAL | FTS_COMFOLLOW | FTS_NOCHDIR, by_name);
    int status = tree ? EXIT_SUCCESS : EXIT_FAILURE;
    if (!tree)
        complain("%s: %s", path, error_text(last_error()));
    for (FTSENT *found; tree && (found = fts_read(tree));) {
        if (found->fts_info == FTS_DNR || found->fts_info == FTS_ERR || found->fts_info == FTS_NS) {
            complain("%s: %s", found->fts_path, error_text(-found->fts_errno));
            status = EXIT_FAILURE;
        } else if (found->fts_info == FTS_D && has_packs(command, found)) {
            (void)fts_set(tree, found, FTS_SKIP);
            status = EXIT_FAILURE;
        } else if (is_wanted(command, found) &&
                   stream_file(*command, found->fts_path) != EXIT_SUCCESS) {
            status = EXIT_FAILURE;
        }
    }
    if (tree)
        (void)fts_close(tree);
    return status;
}

/* A pipe that also takes our messages is a log. */
static bool awaits_output(void)
{
    struct stat out;
    struct stat errors;
    char name[PATH_MAX] = "";
    if (fstat(STDOUT_FILENO, &out) < 0)
        return false;
    if (S_ISFIFO(out.st_mode))
        return fstat(STDERR_FILENO, &errors) == 0 && !same_inode(&out, &errors);
    (void)fd_real_path(STDOUT_FILENO, name);
    return S_ISREG(out.st_mode) && (out.st_size == 0 || name_blob_stem(name));
}

/* Those who type gzip's -c would be left with no output where they expect it. */
static void warn_of_idle_output(const char *path)
{
    if (awaits_output())
        complain("warning: -c means to compress %s beside itself, and writes nothing to standard "
                 "output; use --stdout for that",
                 path);
}

static int code_path(const struct arguments *arguments, char *path)
{
    struct command command = arguments->command;
    /* To -c, a file of that name has always been a path. */
    if (strcmp(path, "-") == 0 && !(arguments->has_bare_c && access(path, F_OK) == 0))
        return stream_file(command, NULL);
    if (arguments->to_stdout || command.output || command.action > ACTION_DECOMPRESS)
        return command.recursive ? stream_tree(&command, path) : stream_file(command, path);
    if (arguments->has_bare_c)
        warn_of_idle_output(path);
    command.path = path;
    return hcz_paths(&command);
}

static void sum_up(const struct command *command)
{
    static const char *const verbs[] = {"compressed", "decompressed", "tested"};
    const struct tally_of_files *done = command->done;
    if (done->files > 0 && command->action <= ACTION_TEST && !command->quiet &&
        isatty(STDERR_FILENO))
        complain("%s %" PRIu64 " file%s: %s to %s", verbs[command->action], done->files,
                 done->files == 1 ? "" : "s", human_size(done->bytes_in).text,
                 human_size(done->bytes_out).text);
}

static int code_all(const struct arguments *arguments)
{
    int status = arguments->path_count == 0 ? hcz_stream(&arguments->command) : EXIT_SUCCESS;
    for (int i = 0; i < arguments->path_count; i++) {
        int result = code_path(arguments, arguments->paths[i]);
        status = result == EXIT_SUCCESS ? status : result;
    }
    sum_up(&arguments->command);
    return status;
}

static int act(const struct arguments *arguments)
{
    struct command command = arguments->command;
    if (command.action <= ACTION_LIST)
        return code_all(arguments);
    if (command.action == ACTION_LEARN)
        return make_book(&(struct book_order){.paths = arguments->paths,
                                              .path_count = 1,
                                              .output = DEFAULT_BOOK,
                                              .replace = command.force,
                                              .recursive = command.recursive,
                                              .verbose = command.verbose,
                                              .quiet = command.quiet});
    command.path = arguments->paths[0];
    return (command.action == ACTION_PRINT ? hcz_print_code : hcz_entropy)(&command);
}

int main(int argc, char **argv)
{
    struct arguments arguments;
    struct tally_of_files done = {0};
    int status;
    if (!arguments_parse(argc, argv, &arguments, &status))
        return status;
    arguments.command.done = &done;
    return finish_output(act(&arguments));
}
