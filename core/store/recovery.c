#include "core/store/recovery.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/store/meta.h"
#include "core/store/move.h"
#include "core/store/twins.h"
#include "core/store/walk.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <string.h>
#include <sys/vfs.h>
#include <unistd.h>

#define STATX_UNIQUE_MOUNT_ID 0x4000U /* Linux 6.8 */

/* A blob's first commit, and its settling, come within seconds of the write that set its ctime. */
enum { SLACK_SECONDS = 60 };

/* What a marker says about where it was written. */
struct origin {
    char text[96];
    size_t folder_length; /* of its first line */
    bool names_cache;
};

/*
 * The first line names our folder: a copy of it has other ctimes, and no half-written blobs. The
 * second, where it can be told, names the page cache: this boot, and this mounting of a local
 * filesystem. While that stays the same, nothing written can have been lost.
 */
static struct origin find_origin(const struct store *store)
{
    struct origin origin = {{0}, 0, false};
    char boot[37] = {0};
    struct statfs filesystem;
    struct statx status;
    if (statx(store->folder, "", AT_EMPTY_PATH, STATX_INO | STATX_UNIQUE_MOUNT_ID, &status) < 0)
        return origin;
    origin.folder_length = (size_t)sprintf(origin.text, "%ju\n", (uintmax_t)status.stx_ino);
    int fd = fd_open(AT_FDCWD, "/proc/sys/kernel/random/boot_id", O_RDONLY, 0);
    origin.names_cache = fd >= 0 && fd_read(fd, boot, sizeof boot - 1, 0) > 0 &&
                         status.stx_mask & STATX_UNIQUE_MOUNT_ID &&
                         fstatfs(store->root, &filesystem) == 0 &&
                         (filesystem.f_type == EXT4_SUPER_MAGIC ||
                          filesystem.f_type == XFS_SUPER_MAGIC || filesystem.f_type == TMPFS_MAGIC);
    if (origin.names_cache)
        (void)sprintf(origin.text + origin.folder_length, "%s %ju\n", boot,
                      (uintmax_t)status.stx_mnt_id);
    fd_close(fd);
    return origin;
}

int recovery_read_marker(struct store *store)
{
    int fd = fd_open(store->folder, MARKER_FILE, O_RDONLY | O_NONBLOCK, 0);
    if (fd < 0)
        return fd == -ENOENT ? 0 : fd;
    struct stat status;
    struct origin now = find_origin(store);
    char then[sizeof now.text] = {0};
    int error = check_call(fstat(fd, &status));
    if (!error) {
        bool is_copy = fd_read(fd, then, sizeof then - 1, 0) > 0 && strchr(then, '\n') &&
                       strncmp(then, now.text, now.folder_length) != 0;
        store->unclean = true;
        store->cache_lost = !is_copy && !(now.names_cache && strcmp(then, now.text) == 0);
        store->changed_since = status.st_mtime - SLACK_SECONDS;
    }
    close(fd);
    return error;
}

unsigned recovery_blob_flags(const struct store *store, const struct stat *status)
{
    return store->cache_lost && status->st_ctime >= store->changed_since ? BLOB_AFTER_CRASH : 0;
}

static int repair(struct store *store, const struct entry *entry, const char *path,
                  struct content *content)
{
    struct blob_status status = blob_status(content->blob);
    if (status.stepped_back)
        store->log("%s: its last change did not reach the disk before a crash", path);
    if (!status.torn)
        return blob_sync(content->blob);
    int error = twins_keep_torn(store, entry->name, content->io.fd);
    if (error)
        return error;
    store->log("%s: was new, and did not reach the disk before a crash; it is empty now", path);
    return blob_truncate(content->blob, 0);
}

static int settle(struct store *store, const struct entry *entry, const char *path)
{
    struct content content;
    int error = store_read_entry(store, entry, &content);
    if (error)
        return error_is_format(error) ? 0 : error; /* damage is for --check to report */
    struct blob_status status = blob_status(content.blob);
    struct meta_kept kept;
    bool needed = status.torn || status.unsettled || status.wasted_bytes >= BLOCK_BYTES;
    int fd = needed ? meta_force_open(content.io.fd, O_RDWR) : -1;
    content_close(&content);
    if (!needed)
        return 0;

    error = content_open(&content, fd, true, NULL, recovery_blob_flags(store, &entry->status));
    if (!error && !(error = meta_keep(fd, &kept))) {
        error = repair(store, entry, path, &content);
        meta_restore(fd, &kept);
    }
    content_close(&content);
    return error;
}

static int skip_trouble(void *store, const char *path, int error)
{
    ((struct store *)store)->log("%s: not checked after a crash: %s", path, error_text(error));
    return 0;
}

static int visit(void *context, const struct entry *entry, const char *path)
{
    struct store *store = context;
    int error = 0;
    if (!entry_is_blob(entry))
        error = move_finish_rename(store, entry);
    else if (entry->status.st_ctime >= store->changed_since)
        error = settle(store, entry, path);
    return error ? skip_trouble(store, path, error) : 0;
}

int recovery_sync(struct store *store)
{
    return check_call(syncfs(store->root));
}

int recovery_begin(struct store *store)
{
    int error = 0;
    if (store->unclean) {
        error = walk_tree(store->root, "", &(struct walker){visit, skip_trouble, .context = store});
        if (!error)
            error = recovery_sync(store);
    }
    if (!error)
        (void)unlinkat(store->folder, REPLACING_LINK, 0);
    int fd = error ? error : store_touch(store, MARKER_FILE);
    if (fd == -ENOSPC || fd == -EDQUOT) {
        store->sync_each_file = true; /* files must still be deletable on a full disk */
        return 0;
    }
    if (fd < 0)
        return fd;
    store->unclean = store->cache_lost = false;
    store->marked = true;

    struct origin origin = find_origin(store);
    if (ftruncate(fd, 0) == 0)
        (void)fd_write(fd, origin.text, strlen(origin.text),
                       0); /* without it, we assume the worst */
    (void)futimens(fd, NULL);
    close(fd);
    return fd_sync_dir(store->folder);
}

int recovery_checkpoint(struct store *store, bool written)
{
    /* After the last change, the marker must still move past the slack. */
    store->quiet_checkpoints = written ? 0 : store->quiet_checkpoints + 1;
    if (!store->marked || store->quiet_checkpoints > 1)
        return 0;
    /* The time is the filesystem's own, which on a network is not ours. */
    struct stat start;
    int error = futimens(store->lock_fd, NULL) < 0 || fstat(store->lock_fd, &start) < 0
                    ? last_error()
                    : recovery_sync(store);
    if (error)
        return error;
    const struct timespec times[] = {start.st_mtim, start.st_mtim};
    return check_call(utimensat(store->folder, MARKER_FILE, times, AT_SYMLINK_NOFOLLOW));
}

int recovery_end(struct store *store, bool settled)
{
    int error = recovery_sync(store);
    if (error || !settled)
        return error;
    error = check_call(unlinkat(store->folder, MARKER_FILE, 0));
    return error && error != -ENOENT ? error : fd_sync_dir(store->folder);
}
