/*
 * Linked into copies of the commands with --wrap, to stop them at each call that changes the disk.
 *
 * FAULT names a file of three 32-bit numbers, which the test shares with the process: the calls so
 * far, the call to stop at (0 for none), and what to do there: fail with this errno, or die if 0.
 */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

static struct {
    atomic_int calls;
    atomic_int stop_at;
    atomic_int error;
} * shared;

__attribute__((constructor)) static void share(void)
{
    const char *path = getenv("FAULT");
    int fd = path ? open(path, O_RDWR) : -1;
    shared = mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE,
                  fd < 0 ? MAP_PRIVATE | MAP_ANONYMOUS : MAP_SHARED, fd, 0);
    if (fd >= 0)
        close(fd);
}

static bool strikes(void)
{
    if (++shared->calls != shared->stop_at)
        return false;
    if (shared->error == 0)
        (void)raise(SIGKILL);
    errno = shared->error;
    return true;
}

/* NOLINTBEGIN(*-reserved-identifier,cert-dcl*,*-macro-parentheses): the linker's names */
#define WRAP(type, name, parameters, arguments)          \
    type __real_##name parameters;                       \
    type __wrap_##name parameters;                       \
    type __wrap_##name parameters                        \
    {                                                    \
        return strikes() ? -1 : __real_##name arguments; \
    }

WRAP(ssize_t, pwrite64, (int fd, const void *bytes, size_t size, off_t at), (fd, bytes, size, at))
WRAP(int, ftruncate64, (int fd, off_t size), (fd, size))
WRAP(int, fsync, (int fd), (fd))
WRAP(int, fdatasync, (int fd), (fd))
WRAP(int, syncfs, (int fd), (fd))
WRAP(int, mkdirat, (int dir, const char *name, mode_t mode), (dir, name, mode))
WRAP(int, unlinkat, (int dir, const char *name, int flags), (dir, name, flags))
WRAP(int, renameat, (int a, const char *from, int b, const char *to), (a, from, b, to))
WRAP(int, linkat, (int a, const char *from, int b, const char *to, int flags),
     (a, from, b, to, flags))

int __real_openat64(int dir, const char *name, int flags, ...);
int __wrap_openat64(int dir, const char *name, int flags, ...);
int __wrap_openat64(int dir, const char *name, int flags, ...)
{
    va_list arguments;
    va_start(arguments, flags);
    mode_t mode = flags & O_CREAT ? va_arg(arguments, mode_t) : 0;
    va_end(arguments);
    return flags & O_CREAT && strikes() ? -1 : __real_openat64(dir, name, flags, mode);
}
/* NOLINTEND(*-reserved-identifier,cert-dcl*,*-macro-parentheses) */
