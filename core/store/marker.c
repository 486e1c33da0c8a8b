#include "core/store/marker.h"

#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/base/fd.h"

#include <fcntl.h>
#include <inttypes.h>
#include <linux/magic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/random.h>
#include <sys/vfs.h>
#include <unistd.h>

#define STATX_UNIQUE_MOUNT_ID 0x4000U /* Linux 6.8 */
#define EPOCH_LINE "\nepoch "

enum { MARKER_BYTES = 128, SLACK_SECONDS = 60 };

/* The marker's first two lines. */
struct origin {
    char text[MARKER_BYTES];
    size_t folder_length; /* of the first */
    bool names_cache;
};

/*
 * The first line names our folder, which a copy of the directory does not share. The second, where
 * it can be told, names the page cache: this boot, and this mounting of a local filesystem. While
 * that stays the same, nothing written can have been lost.
 */
static struct origin find_origin(const struct store *store)
{
    struct origin origin = {{0}, 0, false};
    char boot[37] = {0};
    struct statfs filesystem;
    struct statx status = {0};
    (void)statx(store->folder, "", AT_EMPTY_PATH, STATX_INO | STATX_UNIQUE_MOUNT_ID, &status);
    origin.folder_length = (size_t)sprintf(origin.text, "%ju\n", (uintmax_t)status.stx_ino);
    int fd = fd_open(AT_FDCWD, "/proc/sys/kernel/random/boot_id", O_RDONLY, 0);
    origin.names_cache = fd >= 0 && fd_read(fd, boot, sizeof boot - 1, 0) > 0 &&
                         status.stx_mask & STATX_UNIQUE_MOUNT_ID &&
                         fstatfs(store->folder, &filesystem) == 0 &&
                         (filesystem.f_type == EXT4_SUPER_MAGIC ||
                          filesystem.f_type == XFS_SUPER_MAGIC || filesystem.f_type == TMPFS_MAGIC);
    if (origin.names_cache)
        (void)sprintf(origin.text + origin.folder_length, "%s %ju\n", boot,
                      (uintmax_t)status.stx_mnt_id);
    fd_close(fd);
    return origin;
}

int marker_read(struct store *store)
{
    int fd = fd_open(store->folder, MARKER_FILE, O_RDONLY | O_NONBLOCK, 0);
    if (fd < 0)
        return fd == -ENOENT ? 0 : fd;
    struct stat status;
    char text[MARKER_BYTES + 1] = {0};
    int error = check_call(fstat(fd, &status));
    (void)fd_read(fd, text, MARKER_BYTES, 0); /* with no text, we assume the worst */
    close(fd);
    if (error)
        return error;

    struct origin now = find_origin(store);
    const char *epoch = strstr(text, EPOCH_LINE);
    bool is_copy = strchr(text, '\n') && strncmp(text, now.text, now.folder_length) != 0;
    struct marker *marker = &store->marker;
    marker->found = true;
    marker->same_cache = now.names_cache && strncmp(text, now.text, strlen(now.text)) == 0;
    marker->cut = (struct blob_crash){.writes_lost = true, .any_epoch = !epoch};
    if (epoch)
        marker->cut.epoch = (uint32_t)strtoul(epoch + strlen(EPOCH_LINE), NULL, 16);
    else
        marker->changed_since = is_copy ? INT64_MAX : status.st_mtime - SLACK_SECONDS;
    return 0;
}

const struct blob_crash *marker_crash(const struct store *store, const struct stat *status)
{
    static const struct blob_crash killed = {.writes_lost = false};
    const struct marker *marker = &store->marker;
    if (!marker->found)
        return NULL;
    /* A marker of release 1.0.0 has no epoch. Its mtime says which blobs are too old to be torn. */
    if (marker->cut.any_epoch)
        return !marker->same_cache && status->st_ctime >= marker->changed_since ? &marker->cut
                                                                                : NULL;
    bool same_cache = marker->same_cache && status->st_dev == store->root_status.st_dev;
    return same_cache ? &killed : &marker->cut;
}

/* The text has one size and lies in one sector, so a power cut leaves the old or the new. */
static int write_marker(struct store *store, uint32_t epoch)
{
    struct origin origin = find_origin(store);
    char text[MARKER_BYTES];
    int lines = (int)(store->marker.failed_write ? origin.folder_length : strlen(origin.text));
    int used =
        snprintf(text, sizeof text, "%.*s" EPOCH_LINE "%08" PRIx32, lines - 1, origin.text, epoch);
    memset(text + used, '\n', sizeof text - (size_t)used);
    int fd = store_touch(store, MARKER_FILE);
    int error = fd < 0 ? fd : fd_write(fd, text, sizeof text, 0);
    if (!error)
        error = check_call(fsync(fd));
    fd_close(fd);
    return error;
}

/* Records `epoch` as the first that is not synced, or the present one if it is NULL. */
static int update(struct store *store, const uint32_t *epoch)
{
    struct marker *marker = &store->marker;
    pthread_mutex_lock(&marker->lock);
    int error = write_marker(store, epoch ? *epoch : marker->first_unsynced);
    if (!error && epoch)
        marker->first_unsynced = *epoch;
    pthread_mutex_unlock(&marker->lock);
    return error;
}

int marker_restore(struct store *store)
{
    int error = update(store, NULL);
    if (error == -ENOSPC || error == -EDQUOT) {
        store->sync_each_file = true; /* files must still be deletable on a full disk */
        return 0;
    }
    return error ? error : fd_sync_dir(store->folder);
}

int marker_set(struct store *store)
{
    /* By chance, so that no blob of any earlier writer has our epochs. */
    struct marker *marker = &store->marker;
    if (getrandom(&marker->first_unsynced, sizeof marker->first_unsynced, 0) < 0)
        return last_error();
    marker->epoch = marker->first_unsynced;
    marker->found = false;
    marker->is_set = true;
    return marker_restore(store);
}

void marker_note_failed_write(struct store *store)
{
    if (store->marker.is_set && !atomic_exchange(&store->marker.failed_write, true))
        (void)update(store, NULL);
}

void marker_begin_epoch(struct store *store)
{
    pthread_mutex_lock(&store->marker.lock);
    store->marker.epoch = store->marker.first_unsynced + 1;
    pthread_mutex_unlock(&store->marker.lock);
}

int marker_end_epoch(struct store *store)
{
    uint32_t epoch = store->marker.epoch;
    int error = update(store, &epoch);
    return error == -ENOSPC || error == -EDQUOT ? 0 : error; /* the old marker covers both */
}

int marker_remove(struct store *store)
{
    int error = check_call(unlinkat(store->folder, MARKER_FILE, 0));
    return error && error != -ENOENT ? error : fd_sync_dir(store->folder);
}
