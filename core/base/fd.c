#include "core/base/fd.h"

#include "core/base/error.h"
#include "core/base/memory.h"

#include <fcntl.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

enum { STEP_BYTES = 1 << 16 };

ssize_t fd_read(int fd, void *buffer, size_t size, uint64_t offset)
{
    size_t done = 0;
    while (done < size) {
        char *to = (char *)buffer + done;
        ssize_t got = offset == AT_POSITION ? read(fd, to, size - done)
                                            : pread(fd, to, size - done, (off_t)(offset + done));
        if (got == 0)
            break;
        if (got < 0 && errno != EINTR)
            return last_error();
        done += got > 0 ? (size_t)got : 0;
    }
    return (ssize_t)done;
}

int fd_write(int fd, const void *buffer, size_t size, uint64_t offset)
{
    for (size_t done = 0; done < size;) {
        const char *from = (const char *)buffer + done;
        ssize_t put = offset == AT_POSITION ? write(fd, from, size - done)
                                            : pwrite(fd, from, size - done, (off_t)(offset + done));
        if (put == 0)
            return -EIO;
        if (put < 0 && errno != EINTR)
            return last_error();
        done += put > 0 ? (size_t)put : 0;
    }
    return 0;
}

int fd_slurp(int fd, size_t limit, uint8_t **bytes, size_t *size)
{
    size_t capacity = 0;
    ssize_t got = STEP_BYTES;
    *bytes = NULL;
    *size = 0;
    while (got == STEP_BYTES) {
        got = array_reserve(bytes, &capacity, *size + STEP_BYTES, 1);
        if (got == 0)
            got = fd_read(fd, *bytes + *size, STEP_BYTES, AT_POSITION);
        if (got > 0 && (*size += (size_t)got) > limit)
            got = -EFBIG;
    }
    if (got >= 0)
        return 0;
    free(*bytes);
    *bytes = NULL;
    return (int)got;
}

int fd_copy(int from, int to)
{
    char buffer[STEP_BYTES];
    ssize_t got;
    while ((got = fd_read(from, buffer, sizeof buffer, AT_POSITION)) > 0) {
        int error = fd_write(to, buffer, (size_t)got, AT_POSITION);
        if (error)
            return error;
    }
    return (int)got;
}

int fd_open(int dir, const char *name, int flags, mode_t mode)
{
    int fd = openat(dir, name, flags | O_CLOEXEC | O_NOFOLLOW, mode);
    return fd < 0 ? last_error() : fd;
}

int fd_reopen(int fd, int flags)
{
    struct fd_path path = fd_path(fd);
    int again = open(path.text, flags | O_CLOEXEC);
    return again < 0 ? last_error() : again;
}

int fd_duplicate(int fd)
{
    int copy = fcntl(fd, F_DUPFD_CLOEXEC, 0);
    return copy < 0 ? last_error() : copy;
}

void fd_close(int fd)
{
    if (fd >= 0)
        close(fd);
}

int fd_flush(int fd)
{
    int copy = fd_duplicate(fd);
    return copy < 0 ? 0 : check_call(close(copy));
}

int fd_real_path(int fd, char path[PATH_MAX])
{
    struct fd_path link = fd_path(fd);
    ssize_t size = readlink(link.text, path, PATH_MAX);
    if (size < 0 || size == PATH_MAX)
        return size < 0 ? last_error() : -ENAMETOOLONG;
    path[size] = '\0';
    return 0;
}

/* EACCES if the parent is covered by another mount, which may be our own. That gets no request. */
static int open_parent_on_same_disk(int dir)
{
    struct statx here = {0};
    struct statx above = {0};
    if (statx(dir, "", AT_EMPTY_PATH, 0, &here) < 0 ||
        statx(dir, "..", AT_STATX_DONT_SYNC, 0, &above) < 0)
        return last_error();
    bool is_same =
        here.stx_dev_major == above.stx_dev_major && here.stx_dev_minor == above.stx_dev_minor;
    return is_same ? fd_open(dir, "..", O_RDONLY | O_DIRECTORY, 0) : -EACCES;
}

/*
 * A folder that we may write but not list cannot be opened, so its filesystem is synced through a
 * nameless file in it. sync() would not do: it may wait for our own mount.
 */
static int sync_unreadable_dir(int dir)
{
    int fd = fd_open(dir, ".", O_WRONLY | O_TMPFILE, 0);
    if (fd < 0)
        fd = open_parent_on_same_disk(dir);
    int error = fd < 0 ? fd : check_call(syncfs(fd));
    fd_close(fd);
    return error;
}

int fd_sync_dir(int dir)
{
    int fd = fd_reopen(dir, O_RDONLY | O_DIRECTORY);
    if (fd == -EACCES)
        return sync_unreadable_dir(dir);
    int error = fd < 0 ? fd : check_call(fsync(fd));
    fd_close(fd);
    return error == -EINVAL ? 0 : error; /* the filesystem has nothing to sync for folders */
}

struct fd_path fd_path(int fd)
{
    struct fd_path path;
    (void)snprintf(path.text, sizeof path.text, "/proc/self/fd/%d", fd);
    return path;
}
