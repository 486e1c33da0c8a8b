/*
 * FUSE has no message that asks for a file's dirty pages, and syncfs() does not wait for them. So a
 * helper thread opens the file through our own mount, as a program would, and has it written back.
 *
 * That wait cannot be interrupted. If the daemon is killed, it ends only when the kernel sees the
 * last descriptor of /dev/fuse close. The helper therefore first gives up all our descriptors.
 *
 * A deleted file is reached through a descriptor of the program that asks. Where the file cannot be
 * opened, the kernel is told to drop its pages, which also writes them back. That costs the cache,
 * and a kill just then leaves the daemon stuck.
 */
#include "fs/fuse/fetch.h"

#include "core/base/mounts.h"
#include "fs/file/file.h"
#include "fs/fuse/notifier.h"

#include <dirent.h>
#include <fcntl.h>
#include <linux/close_range.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>
#include <unistd.h>

enum { OPEN_WAIT_SECONDS = 3 };

/* Before this minor version (Linux 6.16), a page counted as written back once it was copied. */
enum { WRITEBACK_WAITS_FOR_US = 44 };

enum step { STARTED, OPENED, FAILED, WRITTEN, CLOSED };

/* Shared with the helper, which may outlive the wait for it. The last to leave frees it. */
struct errand {
    pthread_mutex_t lock;
    pthread_cond_t moved;
    enum step step;
    int users;

    dev_t device;
    ino_t number;
    char mountpoint[PATH_MAX];
    struct path_text path;
    bool is_link;  /* `path` is one in /proc, and not one in the mount */
    uint64_t size; /* that the kernel has for the file that was last looked at */
};

struct own_mount {
    const char *mountpoint; /* or NULL, if mount.fuse3 has mounted for us and not said where */
    const struct stat *backing;
    dev_t device;
};

static int match_own_mount(void *context, const struct mount_row *row)
{
    struct own_mount *own = context;
    struct stat source;
    if (strcmp(row->type, HUFFFS_TYPE) == 0 &&
        (own->mountpoint ? strcmp(row->point, own->mountpoint) == 0
                         : stat(row->source, &source) == 0 && same_inode(&source, own->backing)))
        own->device = row->device;
    return 0;
}

void fetch_prepare(struct mount *mount, const char *mountpoint)
{
    struct own_mount own = {mountpoint, &mount->store->root_status, 0};
    (void)mounts_visit(match_own_mount, &own);
    mount->device = own.device;
}

static int find_mountpoint(void *context, const struct mount_row *row)
{
    struct errand *errand = context;
    return row->device == errand->device && strcmp(row->root, "/") == 0 &&
           snprintf(errand->mountpoint, PATH_MAX, "%s", row->point) < PATH_MAX;
}

static void leave(struct errand *errand)
{
    bool last = --errand->users == 0;
    pthread_mutex_unlock(&errand->lock);
    if (last)
        free(errand);
}

static void reach(struct errand *errand, enum step step)
{
    pthread_mutex_lock(&errand->lock);
    errand->step = step;
    pthread_cond_signal(&errand->moved);
    if (step == FAILED || step == CLOSED)
        leave(errand);
    else
        pthread_mutex_unlock(&errand->lock);
}

/* 0 unless it is of our mount, which may have been moved or covered. It sends no request. */
static ino_t number_in_mount(struct errand *errand, long dir, const char *name)
{
    struct statx status = {0};
    (void)syscall(SYS_statx, dir, name, AT_EMPTY_PATH | AT_STATX_DONT_SYNC, STATX_INO | STATX_SIZE,
                  &status);
    errand->size = status.stx_size;
    return makedev(status.stx_dev_major, status.stx_dev_minor) == errand->device ? status.stx_ino
                                                                                 : 0;
}

static void find_descriptor(struct errand *errand, pid_t caller)
{
    char folder[32];
    (void)snprintf(folder, sizeof folder, "/proc/%d/fd", caller);
    DIR *stream = opendir(folder);
    for (const struct dirent *link; stream && !errand->is_link && (link = readdir(stream));) {
        errand->is_link = number_in_mount(errand, dirfd(stream), link->d_name) == errand->number;
        if (errand->is_link)
            (void)snprintf(errand->path.text, sizeof errand->path.text, "%s/%s", folder,
                           link->d_name);
    }
    if (stream)
        closedir(stream);
}

/* Bare system calls, as a sanitizer would confuse this thread's descriptors with the others'. */
static void *run_errand(void *argument)
{
    struct errand *errand = argument;
    int flags = O_RDONLY | O_NONBLOCK | (errand->is_link ? 0 : O_NOFOLLOW);
    long top = syscall(SYS_close_range, STDERR_FILENO + 1, ~0U, CLOSE_RANGE_UNSHARE);
    if (top == 0)
        top = syscall(SYS_openat, AT_FDCWD, errand->mountpoint, O_PATH | O_DIRECTORY);
    long fd = top >= 0 && number_in_mount(errand, top, "")
                  ? syscall(SYS_openat, top, errand->path.text, flags)
                  : -1;
    bool found = fd >= 0 && number_in_mount(errand, fd, "") == errand->number;
    if (top >= 0)
        (void)syscall(SYS_close, top);
    if (found) {
        reach(errand, OPENED);
        (void)sync_file_range((int)fd, 0, 0,
                              SYNC_FILE_RANGE_WAIT_BEFORE | SYNC_FILE_RANGE_WRITE |
                                  SYNC_FILE_RANGE_WAIT_AFTER);
        reach(errand, WRITTEN);
    }
    if (fd >= 0)
        (void)syscall(SYS_close, fd); /* this sends the mtime, and may need the inode's lock */
    reach(errand, found ? CLOSED : FAILED);
    return NULL;
}

static struct errand *start_errand(struct mount *mount, struct inode *inode, pid_t caller)
{
    struct errand *errand = calloc(1, sizeof *errand);
    if (!errand)
        return NULL;
    pthread_mutex_init(&errand->lock, NULL);
    pthread_cond_init(&errand->moved, NULL);
    errand->users = 2;
    errand->device = mount->device;
    errand->number = inode->shown;
    errand->path = inode_path(mount, inode);
    if (caller > 0)
        find_descriptor(errand, caller);
    pthread_t thread;
    if (mounts_visit(find_mountpoint, errand) <= 0 ||
        pthread_create(&thread, NULL, run_errand, errand) != 0) {
        free(errand);
        return NULL;
    }
    pthread_detach(thread);
    return errand;
}

/* The opening has a time limit: a look-up could wait for the very rename that waits for us. */
static bool await_errand(struct errand *errand, enum step wanted)
{
    struct timespec deadline;
    clock_gettime(CLOCK_REALTIME, &deadline);
    deadline.tv_sec += OPEN_WAIT_SECONDS;
    pthread_mutex_lock(&errand->lock);
    while (errand->step == STARTED &&
           pthread_cond_timedwait(&errand->moved, &errand->lock, &deadline) == 0)
        continue;
    while (errand->step != STARTED && errand->step != FAILED && errand->step < wanted)
        pthread_cond_wait(&errand->moved, &errand->lock);
    bool done = errand->step >= wanted;
    leave(errand);
    return done;
}

/* Returns false if it cannot be done without dropping the pages. */
static bool fetch_gently(struct mount *mount, struct inode *inode, pid_t caller, enum step wanted)
{
    assert_none_held();
    bool can_wait = wanted == CLOSED || mount->protocol_minor >= WRITEBACK_WAITS_FOR_US;
    struct errand *errand =
        can_wait ? start_errand(mount, inode, inode_has_name(mount, inode) ? 0 : caller) : NULL;
    return errand && await_errand(errand, wanted);
}

static void fetch(struct mount *mount, struct inode *inode, pid_t caller, enum step wanted)
{
    if (!fetch_gently(mount, inode, caller, wanted))
        notifier_drop_pages(mount, inode);
}

void fetch_pages(struct mount *mount, struct inode *inode, pid_t caller)
{
    fetch(mount, inode, caller, WRITTEN);
}

bool fetch_pages_or_size(struct mount *mount, struct inode *inode, pid_t caller, uint64_t *size)
{
    if (fetch_gently(mount, inode, caller, WRITTEN))
        return true;
    struct errand look = {.device = mount->device, .number = inode->shown};
    find_descriptor(&look, caller);
    *size = look.size;
    if (!look.is_link)
        notifier_drop_pages(mount, inode);
    return !look.is_link;
}

void fetch_all(struct mount *mount)
{
    struct file **files = files_get_all(mount);
    for (struct file **file = files; file && *file; file++)
        if (file_has_writers(*file) && !file_is_deleted(*file) &&
            inode_has_name(mount, (*file)->inode))
            fetch(mount, (*file)->inode, 0, CLOSED);
    files_put_all(files);
}
