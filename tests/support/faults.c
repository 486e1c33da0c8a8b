/*
 * Linked into copies of the commands with --wrap, to stop them at each call that changes the disk.
 *
 * FAULT names a file that the test shares with the process; `shared` below is its content.
 * FAULT_TRACE names a file that gets a line for each such call, with the paths that it acts on.
 * FAULT_DISK and FAULT_DEVICE are the mountpoint and the device number of a disk of the test's own.
 */
#include "core/base/fd.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#define SHUT_DOWN _IOR('X', 125, uint32_t) /* ext4 and xfs */

enum { KILL = 0, CUT_WITH_JOURNAL = -1, CUT = -2, PAUSE = -3, PAGE_BYTES = 4096 };

static struct {
    atomic_int calls;
    atomic_int stop_at;     /* 0 for none */
    atomic_int action;      /* an errno to fail with, or one of the above */
    atomic_int skipped;     /* seconds, added to the clock of the daemon's timers */
    atomic_uint writeback;  /* if not 0, a random state by which pages are written back early */
    atomic_int close_error; /* for each close of a file that is open for writing */
} * shared;

static int trace = -1;

__attribute__((constructor)) static void share(void)
{
    const char *path = getenv("FAULT");
    int fd = path ? open(path, O_RDWR) : -1;
    shared = mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE,
                  fd < 0 ? MAP_PRIVATE | MAP_ANONYMOUS : MAP_SHARED, fd, 0);
    fd_close(fd);
    if ((path = getenv("FAULT_TRACE")))
        trace = open(path, O_WRONLY | O_APPEND | O_CLOEXEC);
}

static void cut_power(uint32_t how)
{
    const char *path = getenv("FAULT_DISK");
    const char *device = getenv("FAULT_DEVICE");
    struct stat status;
    int fd = path && device ? open(path, O_RDONLY) : -1;
    if (fd < 0 || fstat(fd, &status) < 0 || status.st_dev != strtoull(device, NULL, 10) ||
        ioctl(fd, SHUT_DOWN, &how) < 0)
        abort();
}

static void trace_call(const char *call, int dir, const char *name, int other_dir,
                       const char *other)
{
    char first[PATH_MAX] = "";
    char second[PATH_MAX] = "";
    char line[4 * PATH_MAX];
    (void)fd_real_path(dir, first);
    (void)fd_real_path(other_dir, second);
    int size =
        snprintf(line, sizeof line, "%s %s%s%s%s%s%s%s\n", call, first, name ? "/" : "",
                 name ? name : "", other ? " " : "", second, other ? "/" : "", other ? other : "");
    (void)!write(trace, line, (size_t)size);
}

static bool strikes(const char *call, int dir, const char *name, int other_dir, const char *other)
{
    if (trace >= 0)
        trace_call(call, dir, name, other_dir, other);
    if (++shared->calls != shared->stop_at)
        return false;
    if (shared->action == PAUSE) { /* until the test changes the action */
        while (shared->action == PAUSE)
            usleep(500);
        return false;
    }
    if (shared->action < KILL)
        cut_power((uint32_t)-shared->action);
    if (shared->action <= KILL)
        (void)raise(SIGKILL);
    errno = shared->action;
    return true;
}

/* As the kernel may: some pages of a file reach the disk, and others do not. */
static void write_some_back(int fd, off_t end)
{
    unsigned state = shared->writeback;
    if (state == 0)
        return;
    shared->writeback = state = (state * 1664525 + 1013904223) | 1;
    off_t page = (state >> 8) % (end / PAGE_BYTES + 1);
    if (state >> 30 == 0)
        (void)sync_file_range(fd, page * PAGE_BYTES, (1 + (state >> 26)) * PAGE_BYTES,
                              SYNC_FILE_RANGE_WRITE | SYNC_FILE_RANGE_WAIT_AFTER);
}

/* NOLINTBEGIN(*-reserved-identifier,cert-dcl*,*-macro-parentheses): the linker's names */
#define DECLARE(type, name, parameters) \
    type __real_##name parameters;      \
    type __wrap_##name parameters;      \
    type __wrap_##name parameters

#define WRAP(name, parameters, arguments, ...)                             \
    DECLARE(int, name, parameters)                                         \
    {                                                                      \
        return strikes(#name, __VA_ARGS__) ? -1 : __real_##name arguments; \
    }

WRAP(ftruncate64, (int fd, off_t size), (fd, size), fd, NULL, -1, NULL)
WRAP(fsync, (int fd), (fd), fd, NULL, -1, NULL)
WRAP(fdatasync, (int fd), (fd), fd, NULL, -1, NULL)
WRAP(syncfs, (int fd), (fd), fd, NULL, -1, NULL)
WRAP(mkdirat, (int dir, const char *name, mode_t mode), (dir, name, mode), dir, name, -1, NULL)
WRAP(unlinkat, (int dir, const char *name, int flags), (dir, name, flags), dir, name, -1, NULL)
WRAP(renameat, (int a, const char *from, int b, const char *to), (a, from, b, to), a, from, b, to)
WRAP(renameat2, (int a, const char *from, int b, const char *to, unsigned flags),
     (a, from, b, to, flags), a, from, b, to)
WRAP(symlinkat, (const char *target, int dir, const char *name), (target, dir, name), dir, name, -1,
     NULL)
WRAP(linkat, (int a, const char *from, int b, const char *to, int flags), (a, from, b, to, flags),
     a, from, b, to)

DECLARE(ssize_t, pwrite64, (int fd, const void *bytes, size_t size, off_t at))
{
    if (strikes("pwrite64", fd, NULL, -1, NULL))
        return -1;
    ssize_t done = __real_pwrite64(fd, bytes, size, at);
    if (done > 0)
        write_some_back(fd, at + done);
    return done;
}

DECLARE(int, openat64, (int dir, const char *name, int flags, ...))
{
    va_list arguments;
    va_start(arguments, flags);
    bool creates = flags & O_CREAT || (flags & O_TMPFILE) == O_TMPFILE;
    mode_t mode = creates ? va_arg(arguments, mode_t) : 0;
    va_end(arguments);
    return creates && strikes("create", dir, name, -1, NULL)
               ? -1
               : __real_openat64(dir, name, flags, mode);
}

DECLARE(int, close, (int fd))
{
    int error =
        shared->close_error && (fcntl(fd, F_GETFL) & O_ACCMODE) == O_RDWR ? shared->close_error : 0;
    int result = __real_close(fd);
    errno = error ? error : errno;
    return error ? -1 : result;
}

DECLARE(int, clock_gettime, (clockid_t clock, struct timespec *now))
{
    int result = __real_clock_gettime(clock, now);
    if (clock == CLOCK_MONOTONIC_COARSE)
        now->tv_sec += shared->skipped;
    return result;
}
/* NOLINTEND(*-reserved-identifier,cert-dcl*,*-macro-parentheses) */
