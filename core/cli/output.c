#include "core/cli/output.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/path.h"
#include "core/cli/message.h"
#include "core/content/use.h"
#include "core/store/books.h"

#include <fcntl.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* What a signal handler must undo. */
static atomic_int temp_dir = -1;
static char temp_name[32];
static atomic_bool stdout_was_empty; /* and is a file that we are filling */

static void undo(void)
{
    if (temp_dir >= 0)
        (void)unlinkat(temp_dir, temp_name, 0);
    if (stdout_was_empty && ftruncate(STDOUT_FILENO, 0) == 0)
        (void)lseek(STDOUT_FILENO, 0, SEEK_SET);
}

static void on_signal(int number)
{
    static const char message[] = ": interrupted; the unfinished output was removed\n";
    const char *program = program_invocation_short_name;
    undo();
    (void)!write(STDERR_FILENO, program, strlen(program));
    (void)!write(STDERR_FILENO, message, sizeof message - 1);
    (void)raise(number);
}

static void catch_signals(void)
{
    static const int numbers[] = {SIGINT, SIGTERM, SIGHUP};
    struct sigaction action = {.sa_handler = on_signal, .sa_flags = (int)SA_RESETHAND};
    for (int i = 0; i < 3; i++) {
        struct sigaction old;
        if (sigaction(numbers[i], NULL, &old) == 0 && old.sa_handler != SIG_IGN)
            sigaction(numbers[i], &action, NULL);
    }
    (void)signal(SIGXFSZ, SIG_IGN);
}

int output_open_at(struct output *output, int dir, const char *name, bool replace)
{
    struct stat status;
    *output = (struct output){.fd = -1, .dir = -1, .name = name, .replace = replace};
    if (fstatat(dir, name, &status, AT_SYMLINK_NOFOLLOW) == 0) {
        if (!replace || S_ISDIR(status.st_mode))
            return S_ISDIR(status.st_mode) ? -EISDIR : -EEXIST;
        if (use_check_name(dir, name, USE_WRITING) < 0)
            return -E_IN_USE;
    } else if (errno != ENOENT) {
        return last_error();
    }
    if ((output->dir = fd_reopen(dir, O_PATH)) < 0)
        return output->dir;
    catch_signals();
    output->fd = -EEXIST;
    for (unsigned try = 0; output->fd == -EEXIST; try++) {
        temp_dir = -1;
        (void)snprintf(temp_name, sizeof temp_name, ".unfinished.%d.%u", getpid(), try);
        temp_dir = output->dir;
        output->fd = fd_open(dir, temp_name, O_RDWR | O_CREAT | O_EXCL, S_IRUSR | S_IWUSR);
    }
    return output->fd < 0 ? output->fd : 0;
}

static int open_stream(struct output *output, const char *path)
{
    struct stat status;
    int fd = path ? open(path, O_WRONLY | O_CLOEXEC) : fd_duplicate(STDOUT_FILENO);
    *output = (struct output){.fd = fd, .is_stream = true, .dir = -1};
    if (fd < 0 || fstat(fd, &status) < 0)
        return last_error();
    stdout_was_empty = !path && S_ISREG(status.st_mode) && status.st_size == 0;
    catch_signals();
    return 0;
}

int output_open(struct output *output, const char *path, bool replace)
{
    struct stat status;
    if (!path || strcmp(path, "/dev/stdout") == 0)
        return open_stream(output, NULL);
    if (stat(path, &status) == 0 && !S_ISREG(status.st_mode) && !S_ISDIR(status.st_mode))
        return open_stream(output, path);
    const char *name;
    int dir = dir_of_path(path, &name);
    *output = (struct output){.fd = -1, .dir = -1};
    int error = dir < 0 ? dir : (*name ? output_open_at(output, dir, name, replace) : -EISDIR);
    fd_close(dir);
    return error;
}

static bool read_book_id(int dir, const char *name, uint64_t *id)
{
    uint8_t start[BOOK_FILE_ID_END];
    int fd = fd_open(dir, name, O_RDONLY | O_NONBLOCK, 0);
    bool is_book = fd >= 0 && fd_read(fd, start, sizeof start, 0) == sizeof start &&
                   book_file_peek_id(start, id);
    fd_close(fd);
    return is_book;
}

/* Blobs may still need a book that is replaced. It stays as NAME.ID, where hcz looks for it. */
static int keep_old_book(const struct output *output)
{
    int dir = output->dir;
    uint64_t old;
    uint64_t new;
    if (!read_book_id(dir, output->name, &old) ||
        (read_book_id(dir, temp_name, &new) && new == old))
        return 0;
    char kept[2 * NAME_MAX];
    (void)snprintf(kept, sizeof kept, "%s." BOOK_ID_FORMAT, output->name, old);
    int error = check_call(linkat(dir, output->name, dir, kept, 0));
    if (error == -EEXIST && read_book_id(dir, kept, &new) && new == old)
        error = 0;
    else if (error && error != -EEXIST) /* no hard links here */
        error = check_call(renameat(dir, output->name, dir, kept));
    if (!error)
        complain("the old book is kept as %s; delete it when no blob needs it", kept);
    return error ? error : fd_sync_dir(dir);
}

static int give_name(const struct output *output)
{
    int dir = output->dir;
    if (!output->replace) {
        int error = check_call(renameat2(dir, temp_name, dir, output->name, RENAME_NOREPLACE));
        if (error != -EINVAL && error != -ENOSYS) /* else the check at the start must do */
            return error;
    }
    int error = keep_old_book(output);
    return error ? error : check_call(renameat(dir, temp_name, dir, output->name));
}

int output_finish(struct output *output, int error, bool durable)
{
    bool is_file = !output->is_stream;
    if (!error && is_file && (durable || output->replace))
        error = check_call(fsync(output->fd));
    if (output->fd >= 0)
        error = first_error(error, check_call(close(output->fd)));
    if (!error && is_file)
        error = give_name(output);
    if (!error && is_file && durable)
        error = fd_sync_dir(output->dir);
    if (error)
        undo();
    temp_dir = -1;
    stdout_was_empty = false;
    fd_close(output->dir);
    return error;
}

int scratch_file(void)
{
    const char *folder = getenv("TMPDIR");
    char *path = path_join(folder && *folder ? folder : "/var/tmp", "hcz.XXXXXX");
    int fd = path ? mkostemp(path, O_CLOEXEC) : -1;
    if (fd < 0)
        fd = last_error();
    else
        (void)unlink(path);
    free(path);
    return fd;
}
