#include "core/store/lock.h"

#include "core/base/clock.h"
#include "core/base/error.h"
#include "core/base/fd.h"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

enum lock_part { SERVING, WRITING };

/* How long a daemon may take to notice that it was unmounted. */
enum { GRACE_MS = 1500, RETRY_US = 5000 };

/* Locks of the open file description: they pass to the daemon at fork, and work over NFS. */
static int set_lock(int fd, int command, enum lock_part part, short type)
{
    struct flock range = {.l_type = type, .l_whence = SEEK_SET, .l_start = part, .l_len = 1};
    int error = check_call(fcntl(fd, command, &range));
    return error == -EAGAIN || error == -EACCES ? -EBUSY : error;
}

int lock_take(struct store *store)
{
    bool writer = store->access == STORE_WRITE;
    if (store->access == STORE_PEEK)
        (void)flock(store->folder, LOCK_SH);
    int fd =
        writer ? store_touch(store, LOCK_FILE) : fd_open(store->folder, LOCK_FILE, O_RDONLY, 0);
    store->lock_fd = fd;
    if (fd < 0 || store->access == STORE_PEEK)
        return fd < 0 && (writer || fd != -ENOENT) ? fd : 0;

    short type = writer ? F_WRLCK : F_RDLCK;
    int64_t deadline = clock_ms() + GRACE_MS;
    int error;
    while ((error = set_lock(fd, F_OFD_SETLK, SERVING, type)) == -EBUSY && clock_ms() < deadline)
        usleep(RETRY_US);
    return error ? error : set_lock(fd, F_OFD_SETLKW, WRITING, type);
}

int lock_retake(struct store *store)
{
    struct stat held;
    struct stat present;
    int fd = store_touch(store, LOCK_FILE);
    if (fd < 0)
        return fd;
    int error = fstat(store->lock_fd, &held) < 0 || fstat(fd, &present) < 0 ? last_error() : 0;
    if (!error && !same_inode(&held, &present) &&
        !(error = set_lock(fd, F_OFD_SETLK, SERVING, F_WRLCK)) &&
        !(error = set_lock(fd, F_OFD_SETLK, WRITING, F_WRLCK)))
        error = check_call(dup3(fd, store->lock_fd, O_CLOEXEC));
    close(fd);
    return error;
}

void lock_stop_serving(struct store *store)
{
    if (store->lock_fd >= 0)
        (void)set_lock(store->lock_fd, F_OFD_SETLK, SERVING, F_UNLCK);
}

static bool writer_holds(int fd, enum lock_part part)
{
    struct flock range = {.l_type = F_RDLCK, .l_whence = SEEK_SET, .l_start = part, .l_len = 1};
    return fd >= 0 && fcntl(fd, F_OFD_GETLK, &range) == 0 && range.l_type != F_UNLCK;
}

bool lock_has_writer(struct store *store)
{
    return writer_holds(store->lock_fd, SERVING);
}

bool lock_is_served(int top)
{
    int fd = fd_open(top, STORE_FOLDER "/" LOCK_FILE, O_RDONLY | O_NONBLOCK, 0);
    bool is_served = writer_holds(fd, SERVING);
    fd_close(fd);
    return is_served;
}

int lock_await_writer(struct store *store)
{
    /* A writer that still serves after the grace is another, or is mounted elsewhere as well. */
    for (int64_t deadline = clock_ms() + GRACE_MS; writer_holds(store->lock_fd, WRITING);
         usleep(RETRY_US))
        if (clock_ms() >= deadline && writer_holds(store->lock_fd, SERVING))
            return -EBUSY;
    return 0;
}

int lock_gate(struct store *store)
{
    int fd = fd_reopen(store->folder, O_RDONLY | O_DIRECTORY);
    if (fd < 0 || flock(fd, LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK)
        return fd; /* NFS has no such lock on a folder */
    close(fd);
    return -EBUSY;
}
