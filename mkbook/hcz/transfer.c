#include "mkbook/hcz/transfer.h"

#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/path.h"
#include "core/cli/book_option.h"
#include "core/content/copy.h"
#include "core/content/meta.h"
#include "core/content/usage.h"
#include "core/content/use.h"
#include "core/store/lock.h"
#include "core/store/open.h"
#include "core/store/sync.h"

#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

/* A blob made inside a backing directory is of most use with that directory's book. */
static struct codec *writing_book(struct book_search *books)
{
    struct codec *codec = codec_hold(books->named);
    if (!codec && books->count > 0)
        (void)books_load_current(books->stores[0], &codec);
    return codec;
}

/* The blobs are worth nothing without their book, so it must be on disk before an input goes. */
static int sync_named_book(const char *path)
{
    struct stat status;
    int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0 || fstat(fd, &status) < 0 || !S_ISREG(status.st_mode) || status.st_nlink == 0) {
        complain("%s: with --rm the book must be a file that stays", path);
        fd_close(fd);
        return -EINVAL;
    }
    char real[PATH_MAX];
    const char *name;
    int error = first_error(check_call(fsync(fd)), fd_real_path(fd, real));
    int dir = error ? error : dir_of_path(real, &name);
    error = dir < 0 ? dir : fd_sync_dir(dir);
    if (error == -EINVAL || error == -EROFS) /* a filesystem that cannot be written */
        error = 0;
    if (error)
        complain("%s: %s", path, error_text(error));
    fd_close(dir);
    close(fd);
    return error;
}

static int sync_book(const struct book_search *books)
{
    if (books->named)
        return sync_named_book(books->named_path);
    int error = store_sync(books->stores[0]);
    if (error)
        complain("%s: %s", STORE_FOLDER, error_text(error));
    return error;
}

int transfer_begin(struct transfer *transfer, const struct command *command, int dir)
{
    *transfer = (struct transfer){.command = command};
    transfer->books.job = terminal_start(&transfer->terminal);
    transfer->scan.threads = transfer->books.job->threads;
    struct book_search *books = &transfer->books;
    const char *book = command->book;
    if (!book && dir >= 0)
        book_search_add_around(books, dir);
    if (!book && (command->path || !command_compresses(command)) && access(DEFAULT_BOOK, F_OK) == 0)
        book = DEFAULT_BOOK;
    books->named_path = command->book ? command->book : DEFAULT_BOOK;
    struct book_file file = {0};
    int error =
        book ? book_option_load(book, command_compresses(command), &file, &books->named) : 0;
    free(file.bytes);
    if (error && (command->book || command_compresses(command)))
        return error;

    struct codec *writing = command_compresses(command) ? writing_book(books) : NULL;
    error = writing && command->remove_input ? sync_book(books) : 0;
    if (!error)
        transfer->coder = book_search_coder(books, writing, command->effort);
    codec_free(writing);
    if (error)
        return error;
    if (!transfer->coder)
        complain("%s", error_text(-ENOMEM));
    return transfer->coder ? 0 : -ENOMEM;
}

void transfer_end(struct transfer *transfer)
{
    coder_free(transfer->coder);
    book_search_free(&transfer->books);
}

void transfer_complain(struct transfer *transfer, const char *name, int error)
{
    const struct command *command = transfer->command;
    struct book_search *books = &transfer->books;
    uint64_t needed = books->missing_id;
    if (error == -E_NO_BOOK && books->named)
        complain("%s: needs book " BOOK_ID_FORMAT ", but %s is book " BOOK_ID_FORMAT, name, needed,
                 command->book ? command->book : DEFAULT_BOOK, codec_id(books->named));
    else if (error == -E_NO_BOOK)
        complain("%s: needs book " BOOK_ID_FORMAT "; give it as in 'hcz -d NAME.hcz BOOK'", name,
                 needed);
    else if (error == -E_FOREIGN)
        complain("%s: not a blob", name);
    else if (error == -E_CHANGED)
        complain("%s: changed while it was read, so it was not removed", name);
    else if (error == -E_IN_USE)
        complain("%s: %s; left as it is", name, error_text(error));
    else if (error == -E_STRAY)
        complain("%s: it holds bytes that belong to no blob; they were left out", name);
    else if (error == -E_EMPTY)
        complain("%s: it is empty; unless its file was too, writing it has failed", name);
    else if (error == -EEXIST)
        complain("%s: exists; give -f to replace it", name);
    else
        complain("%s: %s", name, error_text(error));
}

void transfer_report(struct transfer *transfer, const char *name, int blob_fd)
{
    if (!transfer->command->verbose)
        return;
    struct content *content;
    struct usage usage = {0};
    if (content_open(fd_duplicate(blob_fd), CONTENT_BLOB, NULL, &content) == 0 &&
        usage_add(&usage, content) == 0) {
        struct content_status status = content_status(content);
        double size = (double)MAX(status.size, 1);
        complain("%s: %" PRIu64 " bytes, %" PRIu64 " compressed, %.1f%% saved, %.1f%% escaped",
                 name, status.size, status.stored.length,
                 status.size ? 100 - 100 * (double)status.stored.length / size : 0,
                 100 * (double)usage.escaped_bytes / size);
    }
    usage_free(&usage);
    (void)content_close(content);
}

/* Even an empty file gets a header, or its blob would look like a write that failed. */
static int write_empty_blob(struct transfer *transfer, int out)
{
    struct content *blob;
    int error = content_open(fd_duplicate(out), CONTENT_BLOB,
                             &(struct content_setup){.coder = transfer->coder}, &blob);
    if (!error)
        error = content_write(blob, 0, (const uint8_t *)"", 0);
    if (!error)
        error = content_commit(blob);
    return first_error(error, content_close(blob));
}

int transfer_compress(struct transfer *transfer, int in, const char *name, int out)
{
    struct content *source;
    int error = content_open(fd_duplicate(in), CONTENT_PLAIN, NULL, &source);
    if (!error)
        error = content_size(source) == 0
                    ? write_empty_blob(transfer, out)
                    : content_copy(source, &transfer->scan, CONTENT_BLOB, transfer->coder, out);
    if (!error)
        transfer_report(transfer, name, out);
    (void)content_close(source);
    return error;
}

int transfer_check_blob(const struct command *command, struct content *blob, const char *name)
{
    if (!content_status(blob).stored.stepped_back)
        return 0;
    complain("warning: %s: " STEPPED_BACK_TEXT, name);
    return command->remove_input ? -E_DAMAGED : 0;
}

bool transfer_may_change(const struct command *command, int dir, const char *path)
{
    struct store *store;
    struct stat ours;
    if ((!command->remove_input && !command->force) || store_open_around(dir, &store) < 0)
        return true;
    bool is_ours = fstat(store->folder, &ours) == 0 && dir_is_within(dir, &ours);
    bool is_mounted = lock_has_writer(store);
    (void)store_close(store);
    if (is_ours)
        complain("%s: it is in %s, which belongs to hufffs; work on a copy", path, STORE_FOLDER);
    else if (is_mounted)
        complain("%s: it is in a backing directory that is mounted; unmount that first", path);
    return !is_ours && !is_mounted;
}

bool transfer_refuse_packed(const struct command *command, int dir, const char *path)
{
    struct store *store;
    if (command_compresses(command) || store_open_around(dir, &store) < 0)
        return false;
    bool is_packed = store->catalog && store->catalog->count > 0;
    (void)store_close(store);
    if (is_packed)
        complain("%s: its backing directory has packs, which hcz does not read; use 'hufffs "
                 "--decompress' or 'hufffs --cat'",
                 path);
    return is_packed;
}

int transfer_check_input(const struct command *command, int fd)
{
    return command->remove_input
               ? use_check(fd, command_compresses(command) ? USE_ANY : USE_WRITING)
               : 0;
}

int transfer_remove_input(const struct command *command, int dir, const char *name, int fd,
                          const struct stat *before)
{
    struct stat now;
    int error = transfer_check_input(command, fd);
    if (error || fstatat(dir, name, &now, 0) < 0)
        return error ? error : last_error();
    return status_unchanged(before, &now) ? check_call(unlinkat(dir, name, 0)) : -E_CHANGED;
}

int transfer_metadata(int from, int to)
{
    struct stat status;
    struct stat now;
    if (meta_copy(from, to) == 0)
        return 0;
    if (fstat(from, &status) < 0 || fstat(to, &now) < 0)
        return last_error();
    /* The file is ours instead. It must not act for us, or open up to a group that it did not. */
    mode_t mode = status.st_mode & ACCESSPERMS;
    if (now.st_gid != status.st_gid && fchown(to, (uid_t)-1, status.st_gid) < 0)
        mode &= (mode_t)~S_IRWXG | (mode & S_IRWXO) << 3;
    const struct timespec times[] = {status.st_atim, status.st_mtim};
    return fchmod(to, mode) < 0 ? last_error() : check_call(futimens(to, times));
}

bool transfer_is_book(int dir, const char *name)
{
    uint8_t start[4];
    int fd = openat(dir, name, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    ssize_t size = fd < 0 ? 0 : fd_read(fd, start, sizeof start, 0);
    fd_close(fd);
    return size > 0 && book_file_has_magic(start, (size_t)size);
}

void transfer_count(const struct command *command, uint64_t bytes_in, uint64_t bytes_out)
{
    command->done->files++;
    command->done->bytes_in += bytes_in;
    command->done->bytes_out += bytes_out;
}

void transfer_count_files(const struct command *command, int in, int out)
{
    struct stat before;
    struct stat after;
    if (fstat(in, &before) == 0 && S_ISREG(before.st_mode) && fstat(out, &after) == 0)
        transfer_count(command, (uint64_t)before.st_size, (uint64_t)after.st_size);
}
