/* hufffs --unmount. */
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/store/lock.h"
#include "core/store/walk.h"
#include "fs/offline/verbs.h"
#include "fs/request.h"

#include <mntent.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/wait.h>
#include <unistd.h>

/* As realpath(), but also for a mountpoint whose daemon is dead. */
static char *absolute_path(const char *path)
{
    char *whole = realpath(path, NULL);
    char *copy = whole ? NULL : strdup(path);
    if (!copy)
        return whole;
    for (size_t length = strlen(copy); length > 1 && copy[length - 1] == '/';)
        copy[--length] = '\0';
    char *slash = strrchr(copy, '/');
    if (slash)
        *slash = '\0';
    char *folder = realpath(slash ? (*copy ? copy : "/") : ".", NULL);
    whole = folder ? path_join(folder, slash ? slash + 1 : copy) : NULL;
    free(folder);
    free(copy);
    return whole;
}

/* The backing directory of the topmost mount there, or NULL if that is not one of ours. */
static char *find_backing(const char *mountpoint)
{
    char *backing = NULL;
    char line[8 * PATH_MAX];
    FILE *table = setmntent("/proc/self/mounts", "re");
    for (struct mntent entry; table && getmntent_r(table, &entry, line, sizeof line);) {
        if (strcmp(entry.mnt_dir, mountpoint) != 0)
            continue;
        free(backing);
        backing = strcmp(entry.mnt_type, "fuse.hufffs") == 0 ? strdup(entry.mnt_fsname) : NULL;
    }
    if (table)
        endmntent(table);
    return backing;
}

/* While the daemon can still answer, so that a failure reaches the user. */
static int settle(const char *mountpoint)
{
    int fd = open(mountpoint, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    int error = fd < 0 ? 0 : check_call(ioctl(fd, IOCTL_SETTLE));
    fd_close(fd);
    return error == -ENOTCONN ? 0 : error;
}

static bool detach(char *mountpoint)
{
    if (umount2(mountpoint, UMOUNT_NOFOLLOW) == 0)
        return true;
    if (errno != EPERM) {
        complain("%s: %s%s", mountpoint, strerror(errno),
                 errno == EBUSY ? "; close the files and leave the folders that are open in it"
                                : "");
        return false;
    }
    char program[] = "fusermount3";
    char flag[] = "-u";
    pid_t child;
    int status = 0;
    int error = posix_spawnp(&child, program, NULL, NULL,
                             (char *[]){program, flag, mountpoint, NULL}, environ);
    if (error)
        complain("%s: %s; install the package fuse3", program, strerror(error));
    return !error && waitpid(child, &status, 0) == child && status == 0;
}

static int await_daemon(const char *backing)
{
    struct store *store;
    if (store_open(backing, STORE_PEEK, complain, &store) < 0)
        return 0; /* not ours to look into: the daemon has settled all the same */
    int error = 0;
    if (lock_await_writer(store) == 0 && store_has(store, MARKER_FILE))
        error = store_sync(store); /* the daemon died, and what it wrote is only in memory */
    (void)store_close(store);
    return error;
}

int verb_unmount(const struct options *options)
{
    char *mountpoint = absolute_path(options->operands[0]);
    char *backing = mountpoint ? find_backing(mountpoint) : NULL;
    bool done = false;
    if (!backing) {
        complain("%s: no hufffs is mounted there; 'findmnt -t fuse.hufffs' lists the mounts",
                 options->operands[0]);
    } else {
        int error = settle(mountpoint);
        done = detach(mountpoint);
        if (done)
            error = first_error(error, await_daemon(backing));
        if (error)
            complain("%s: not all data could be stored: %s", backing, error_text(error));
        done &= !error;
    }
    free(backing);
    free(mountpoint);
    return done ? EXIT_SUCCESS : EXIT_FAILURE;
}
