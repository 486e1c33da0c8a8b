/* hcz -c and -d on a file or a tree: NAME.hcz beside NAME. */
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/path.h"
#include "core/content/use.h"
#include "core/store/twins.h"
#include "core/store/walk.h"
#include "mkbook/hcz/joined.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct run {
    struct transfer transfer;
    bool failed;
};

/* One file to code. The names in `dir` are `from` and, in `to_dir`, `to`. */
struct task {
    int dir;
    const char *from;
    int to_dir;
    const char *to;
    const char *from_path; /* for messages */
    const char *to_path;
};

static int note_failure(void *context, const char *path, int error)
{
    struct run *run = context;
    transfer_complain(&run->transfer, path, error);
    run->failed = true;
    return error == -ENOSPC || error == -EDQUOT ? error : 0;
}

/* `blobs` are those of the input if it is to be decompressed. */
static int write_result(struct run *run, const struct task *task, int in,
                        const struct joined *blobs)
{
    struct transfer *transfer = &run->transfer;
    const struct command *command = transfer->command;
    struct output output;
    int error = output_open_at(&output, task->to_dir, task->to, command->force);
    if (!error)
        error = command_compresses(command)
                    ? transfer_compress(transfer, in, task->from_path, output.fd)
                    : joined_decode(blobs, transfer, task->from_path, &output);
    if (!error)
        error = transfer_metadata(in, output.fd);
    if (!error)
        transfer_count_files(command, in, output.fd);
    return output_finish(&output, error, command->remove_input);
}

static int code_file(struct run *run, const struct task *task)
{
    const struct command *command = run->transfer.command;
    struct stat before;
    int in = openat(task->dir, task->from, O_RDONLY | O_CLOEXEC | O_NOATIME);
    if (in < 0)
        in = openat(task->dir, task->from, O_RDONLY | O_CLOEXEC);
    int error = in < 0 || fstat(in, &before) < 0 ? last_error() : transfer_check_input(command, in);
    if (!error && command->remove_input)
        error = use_check_companions(task->dir, task->from);
    struct joined blobs = {0};
    if (!error && !command_compresses(command))
        error = joined_scan(&blobs, &run->transfer, in);
    const char *blamed = task->from_path;
    if (!error && (error = write_result(run, task, in, &blobs)) && !error_is_format(error))
        blamed = task->to_path;
    if (!error)
        error = joined_check_strays(&blobs);
    if (!error && command->remove_input)
        error = transfer_remove_input(command, task->dir, task->from, in, &before);
    joined_free(&blobs);
    fd_close(in);
    return error ? note_failure(run, blamed, error) : 0;
}

/* `path` is that of the plain file, whether that is the input or the output. */
static int code_pair(struct run *run, int dir, const char *from, int to_dir, const char *path)
{
    char *blob_path;
    if (asprintf(&blob_path, "%s" BLOB_SUFFIX, path) < 0)
        return note_failure(run, path, -ENOMEM);
    bool compress = command_compresses(run->transfer.command);
    struct task task = {
        dir, from, to_dir, NULL, compress ? path : blob_path, compress ? blob_path : path};
    const char *slash = strrchr(task.to_path, '/');
    task.to = slash ? slash + 1 : task.to_path;
    int error = code_file(run, &task);
    free(blob_path);
    return error;
}

static int visit(void *context, const struct entry *entry, const char *path)
{
    struct run *run = context;
    const struct command *command = run->transfer.command;
    int below = S_ISDIR(entry->status.st_mode) ? entry_open(entry, O_PATH | O_DIRECTORY) : -1;
    bool refused = below >= 0 && dir_has_store(below) &&
                   (!transfer_may_change(command, below, path) ||
                    transfer_refuse_packed(command, below, path));
    fd_close(below);
    if (refused)
        return -EBUSY;
    bool is_plain = S_ISREG(entry->status.st_mode) && !entry_is_blob(entry);
    if (command_compresses(command))
        return is_plain && !transfer_is_book(entry->dir, entry->stored_name)
                   ? code_pair(run, entry->dir, entry->stored_name, entry->parent, path)
                   : 0;

    if (!command->book)
        book_search_add_entry(&run->transfer.books, entry);
    if (entry_is_blob(entry))
        return code_pair(run, entry->dir, entry->stored_name, entry->parent, path);
    struct entry blob;
    if (entry_find_from(entry->parent, entry->name, PLACE_BLOB, &blob) < 0)
        return is_plain && entry->place == PLACE_PLAIN && name_blob_stem(entry->name)
                   ? note_failure(run, path, -E_FOREIGN)
                   : 0;
    int error = code_pair(run, blob.dir, blob.stored_name, blob.parent, path);
    entry_close(&blob);
    return error;
}

static void code_one(struct run *run, int dir, const char *name, const struct stat *status)
{
    const struct command *command = run->transfer.command;
    const char *refusal = NULL;
    if (command->recursive)
        complain("warning: %s is not a directory, so -R does nothing for it", command->path);
    if (!S_ISREG(status->st_mode))
        refusal = "is not a regular file; use -i to read from it";
    else if (command_compresses(command) && transfer_is_book(dir, name))
        refusal = "is a book, and stays as it is";
    else if (!command_compresses(command) && !name_blob_stem(name))
        refusal = "is not a blob, or its name lacks " BLOB_SUFFIX "; use -i and -o for that";
    if (refusal) {
        complain("%s %s", command->path, refusal);
        run->failed = true;
        return;
    }
    char *path =
        strndup(command->path,
                strlen(command->path) - (command_compresses(command) ? 0 : strlen(BLOB_SUFFIX)));
    (void)(path ? code_pair(run, dir, name, dir, path) : note_failure(run, name, -ENOMEM));
    free(path);
}

int hcz_paths(const struct command *command)
{
    struct stat status;
    const char *name = NULL;
    int dir = check_call(stat(command->path, &status));
    if (dir == 0 && S_ISDIR(status.st_mode) && !command->recursive) {
        complain("%s is a directory; give -R to descend into it", command->path);
        return EXIT_FAILURE;
    }
    if (dir == 0 && !S_ISDIR(status.st_mode))
        dir = dir_of_path(command->path, &name);
    else if (dir == 0 && (dir = open(command->path, O_PATH | O_DIRECTORY | O_CLOEXEC)) < 0)
        dir = last_error();
    if (dir < 0) {
        complain("%s: %s", command->path, error_text(dir));
        return EXIT_FAILURE;
    }

    struct run run;
    run.failed = transfer_begin(&run.transfer, command, dir) < 0 ||
                 !transfer_may_change(command, dir, command->path) ||
                 (!name && transfer_refuse_packed(command, dir, command->path));
    if (!run.failed && name)
        code_one(&run, dir, name, &status);
    else if (!run.failed)
        run.failed |= walk_tree(dir, command->path,
                                &(struct walker){visit, note_failure, .context = &run}) < 0;
    transfer_end(&run.transfer);
    close(dir);
    return run.failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
