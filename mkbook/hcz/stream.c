/*
 * hcz on one input and one output, which may be pipes. A blob has its header first and its index
 * last, so one that passes through a pipe is held in a scratch file meanwhile.
 */
#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/parallel.h"
#include "core/base/path.h"
#include "core/cli/output.h"
#include "mkbook/hcz/inspect.h"
#include "mkbook/hcz/joined.h"

#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

enum { BATCH_BYTES = 32 * WIDE_BYTES };

struct batch {
    struct content *blob;
    uint8_t *text;
    size_t size;
    uint64_t first_block;
};

static int encode_group(void *context, size_t index, unsigned thread)
{
    (void)thread;
    const struct batch *batch = context;
    size_t start = index * WIDE_BYTES;
    return content_write(batch->blob, batch->first_block + index * WIDE_BLOCKS, batch->text + start,
                         MIN(batch->size - start, WIDE_BYTES));
}

static int encode_stream(struct transfer *transfer, int in, int blob_fd)
{
    const struct content_setup setup = {.coder = transfer->coder};
    struct batch batch = {.text = malloc(BATCH_BYTES), .size = BATCH_BYTES};
    int error = batch.text ? content_open(fd_duplicate(blob_fd), CONTENT_BLOB, &setup, &batch.blob)
                           : -ENOMEM;
    if (!error) /* even empty input gets a header, or it would look like a pipe that broke */
        error = content_write(batch.blob, 0, batch.text, 0);
    for (; !error && batch.size == BATCH_BYTES; batch.first_block += BATCH_BYTES / BLOCK_BYTES) {
        ssize_t got = fd_read(in, batch.text, BATCH_BYTES, AT_POSITION);
        batch.size = (size_t)MAX(got, 0);
        error = got < 0 ? (int)got
                        : parallel_for(howmany(batch.size, WIDE_BYTES), transfer->scan.threads,
                                       encode_group, &batch);
    }
    if (!error)
        error = content_commit(batch.blob);
    error = first_error(error, content_close(batch.blob));
    free(batch.text);
    return error;
}

static int compress(struct transfer *transfer, int in, const char *name,
                    const struct output *output)
{
    int blob_fd = output->is_stream ? scratch_file() : output->fd;
    int error = blob_fd < 0 ? blob_fd : encode_stream(transfer, in, blob_fd);
    if (!error && output->is_stream)
        error = fd_copy(blob_fd, output->fd);
    if (!error)
        transfer_report(transfer, name, blob_fd);
    if (output->is_stream)
        fd_close(blob_fd);
    return error;
}

/* Returns a descriptor whose whole content is the blob. */
static int hold_input(int in, const struct stat *status)
{
    if (S_ISREG(status->st_mode) && lseek(in, 0, SEEK_CUR) == 0)
        return fd_duplicate(in);
    int fd = scratch_file();
    int error = fd < 0 ? 0 : fd_copy(in, fd);
    if (fd >= 0 && !error && lseek(fd, 0, SEEK_CUR) == 0)
        error = -E_FOREIGN;
    if (error)
        fd_close(fd);
    return error ? error : fd;
}

/* `strays` gets what to report once the output is in place. */
static int decompress(struct transfer *transfer, int in, const char *name,
                      const struct stat *status, const struct output *output, int *strays)
{
    int fd = hold_input(in, status);
    if (fd < 0)
        return fd;
    struct joined joined;
    int error = joined_scan(&joined, transfer, fd);
    if (!error)
        error = joined_decode(&joined, transfer, name, output);
    *strays = joined_check_strays(&joined);
    joined_free(&joined);
    close(fd);
    return error;
}

static int inspect(struct transfer *transfer, int in, const char *name, const struct stat *status)
{
    if (isatty(in))
        return usage_error("give the blobs to look at");
    int fd = hold_input(in, status);
    int error = fd < 0 ? fd : inspect_blobs(transfer, fd, name);
    fd_close(fd);
    if (error)
        transfer_complain(transfer, name, error);
    return error ? EXIT_FAILURE : EXIT_SUCCESS;
}

static bool may_change(const struct command *command, const char *path)
{
    const char *name;
    int dir = path ? dir_of_path(path, &name) : -1;
    bool may = dir < 0 || transfer_may_change(command, dir, path);
    fd_close(dir);
    return may;
}

static int set_metadata(int in, bool from_file, int out)
{
    if (from_file)
        return transfer_metadata(in, out);
    mode_t mask = umask(0);
    umask(mask);
    return check_call(fchmod(out, DEFFILEMODE & ~mask));
}

static int run(struct transfer *transfer, int in, const char *in_name, const struct stat *status)
{
    const struct command *command = transfer->command;
    struct output output;
    struct stat existing;
    int error = output_open(&output, command->output, command->force);
    int known =
        command->output ? stat(command->output, &existing) : fstat(STDOUT_FILENO, &existing);
    const char *refusal = NULL;
    if (known == 0 && S_ISREG(existing.st_mode) && same_inode(&existing, status))
        refusal = "the input and the output are the same file";
    else if (!error && command->book && command->input && command_compresses(command) &&
             transfer_is_book(AT_FDCWD, command->input))
        refusal = "a book is not compressed with a book";
    else if (!error && !command->force && isatty(command_compresses(command) ? output.fd : in))
        refusal =
            "a blob is binary and does not pass through a terminal; name a file, or redirect it";
    if (refusal) {
        (void)output_finish(&output, -EINVAL, false);
        return usage_error("%s", refusal);
    }

    bool from_file = command->input && S_ISREG(status->st_mode);
    bool removes = command->remove_input && from_file && !output.is_stream;
    int strays = 0;
    int refused = !error && removes ? transfer_check_input(command, in) : 0;
    if (!error && !refused && !command_compresses(command))
        error = decompress(transfer, in, in_name, status, &output, &strays);
    else if (!error && !refused)
        error = removes ? transfer_compress(transfer, in, in_name, output.fd)
                        : compress(transfer, in, in_name, &output);
    if (!error && !refused && !output.is_stream &&
        !(error = set_metadata(in, from_file, output.fd)))
        transfer_count_files(command, in, output.fd);
    error = output_finish(&output, first_error(refused, error), removes);
    const char *out_name = command->output ? command->output : "standard output";
    const char *blamed = error_is_format(error) || !error || refused ? in_name : out_name;
    error = first_error(error, strays);
    if (!error && removes)
        error = transfer_remove_input(command, AT_FDCWD, command->input, in, status);
    if (error)
        transfer_complain(transfer, blamed, error);
    return error ? EXIT_FAILURE : EXIT_SUCCESS;
}

int hcz_stream(const struct command *command)
{
    const char *name = command->input ? command->input : "standard input";
    if (!may_change(command, command->output) ||
        (command->remove_input && !may_change(command, command->input)))
        return EXIT_FAILURE;
    struct stat status;
    int in = command->input ? open(name, O_RDONLY | O_CLOEXEC | O_NOATIME) : dup(STDIN_FILENO);
    if (in < 0 && command->input)
        in = open(name, O_RDONLY | O_CLOEXEC);
    int error = in < 0 || fstat(in, &status) < 0 ? last_error() : 0;
    if (error || S_ISDIR(status.st_mode)) {
        complain("%s: %s", name, error_text(first_error(error, -EISDIR)));
        fd_close(in);
        return EXIT_FAILURE;
    }
    const char *base;
    int dir = command->input && !command_compresses(command) ? dir_of_path(name, &base) : -1;
    struct transfer transfer;
    int result = EXIT_FAILURE;
    if (transfer_begin(&transfer, command, dir) == 0)
        result =
            (command->action > ACTION_DECOMPRESS ? inspect : run)(&transfer, in, name, &status);
    transfer_end(&transfer);
    fd_close(dir);
    close(in);
    return result;
}
