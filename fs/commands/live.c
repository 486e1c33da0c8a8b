/* The commands that act on a live mount: --sync, --unmount, and -o remount. */
#include "core/base/clock.h"
#include "core/base/error.h"
#include "core/cli/message.h"
#include "core/store/lock.h"
#include "core/store/open.h"
#include "core/store/sync.h"
#include "fs/commands/mounted.h"
#include "fs/commands/target.h"
#include "fs/commands/verbs.h"
#include "fs/fuse/control.h"

#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/wait.h>
#include <unistd.h>

enum { COMMAND_LEAVES_MS = 5000, GLANCE_ENDS_MS = 200, RETRY_US = 20000 };

static bool find_point(const char *path, struct mounted *mounted)
{
    bool found = mounted_find(path, mounted) == 0 && mounted->is_point;
    if (!found)
        complain("%s: no hufffs is mounted there; 'findmnt -t fuse.hufffs' lists the mounts", path);
    return found;
}

static void complain_of_loss(const struct mounted *mounted, int error)
{
    complain("%s: not all data could be stored: %s; the log names the files", mounted->backing,
             error_text(error));
}

int verb_sync(const struct options *options)
{
    struct target target;
    if (!target_find_mount(options->operands[0], &target))
        return EXIT_FAILURE;
    const struct mounted mounted = target.mounted;
    int error = mounted_ask(&mounted, IOCTL_SYNC, NULL);
    if (error == -ENOTCONN)
        complain("%s: its daemon has died; run 'hufffs --unmount', which syncs what that left",
                 mounted.point);
    else if (error == -ENOTTY)
        complain("%s: its daemon is of an older release; mount it anew", mounted.point);
    else if (error == -EACCES)
        complain("%s: %s; run this as a user who may list it", mounted.point, error_text(error));
    else if (error)
        complain_of_loss(&mounted, error);
    return error ? EXIT_FAILURE : EXIT_SUCCESS;
}

/*
 * While the daemon can still answer, so that a failure reaches the user. A command that is waiting
 * for a task keeps the mount busy until it hears that this is cancelled.
 */
static int settle(const struct mounted *mounted)
{
    int64_t deadline = clock_ms() + COMMAND_LEAVES_MS;
    while (mounted_ask(mounted, IOCTL_INTERRUPT, NULL) > 0 && clock_ms() < deadline)
        usleep(RETRY_US);
    int error = mounted_ask(mounted, IOCTL_CHECKPOINT, NULL);
    return error == -ENOTCONN || error == -EACCES ? 0 : error;
}

static bool has_writer(const char *backing)
{
    struct store *store;
    if (store_open(backing, STORE_PEEK, NULL, &store) < 0)
        return true; /* the daemon refuses by itself what it must */
    bool has = lock_has_writer(store);
    (void)store_close(store);
    return has;
}

int verb_remount(const struct options *options)
{
    struct mounted mounted;
    if (!find_point(options->operands[1], &mounted))
        return EXIT_FAILURE;
    if (!options->read_only && !has_writer(mounted.way)) {
        complain("%s: it was mounted read-only; to write, unmount it and mount it anew",
                 mounted.point);
        return EXIT_FAILURE;
    }
    if (mount(NULL, mounted.point, NULL, MS_REMOUNT | MS_NOATIME | options->kernel_flags, "") < 0) {
        complain("%s: cannot remount: %s", mounted.point, strerror(errno));
        return EXIT_FAILURE;
    }
    int error = options->read_only ? settle(&mounted) : 0;
    if (error)
        complain_of_loss(&mounted, error);
    return error ? EXIT_FAILURE : EXIT_SUCCESS;
}

/* A program that only looks at each mount, as df does, keeps it busy for a moment. */
static int unmount_patiently(const char *mountpoint)
{
    int64_t deadline = clock_ms() + GLANCE_ENDS_MS;
    int error;
    while ((error = check_call(umount2(mountpoint, UMOUNT_NOFOLLOW))) == -EBUSY &&
           clock_ms() < deadline)
        usleep(RETRY_US);
    return error;
}

static bool detach(char *mountpoint)
{
    int error = unmount_patiently(mountpoint);
    if (!error)
        return true;
    if (error != -EPERM) {
        complain("%s: %s%s", mountpoint, strerror(-error),
                 error == -EBUSY ? "; close the files and leave the folders that are open in it"
                                 : "");
        return false;
    }
    char program[] = "fusermount3";
    char flag[] = "-u";
    pid_t child;
    int status = 0;
    error = posix_spawnp(&child, program, NULL, NULL, (char *[]){program, flag, mountpoint, NULL},
                         environ);
    if (error)
        complain("%s: %s; install the package fuse3", program, strerror(error));
    return !error && waitpid(child, &status, 0) == child && status == 0;
}

static int await_daemon(const char *backing)
{
    struct store *store;
    if (store_open(backing, STORE_PEEK, NULL, &store) < 0)
        return 0; /* not ours to look into: the daemon has settled all the same */
    int error = 0;
    if (lock_await_writer(store) == 0 && store_has(store, MARKER_FILE))
        error = store_sync(store); /* the daemon died, and what it wrote is only in memory */
    (void)store_close(store);
    return error;
}

int verb_unmount(const struct options *options)
{
    struct target target;
    if (!target_find_mount(options->operands[0], &target))
        return EXIT_FAILURE;
    struct mounted mounted = target.mounted;
    int error = settle(&mounted);
    bool detached = detach(mounted.point);
    if (detached)
        error = first_error(error, await_daemon(mounted.backing));
    if (error)
        complain_of_loss(&mounted, error);
    return detached && !error ? EXIT_SUCCESS : EXIT_FAILURE;
}
