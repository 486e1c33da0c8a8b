#include "fs/commit.h"

#include "core/base/clock.h"
#include "core/base/error.h"
#include "core/store/marker.h"
#include "core/store/meta.h"
#include "fs/log.h"
#include "fs/notifier.h"

#include <unistd.h>

/* A blob is compacted when it wastes more than a share of its live bytes, plus an allowance. */
struct tolerance {
    uint64_t share;
    uint64_t bytes;
};

static const struct tolerance in_use = {1, 1 << 20}; /* the gaps will be filled again */
static const struct tolerance at_close = {8, 48 << 10};
static const struct tolerance at_rest = {8, 4 << 10};

static bool is_wasteful(struct blob *blob, struct tolerance tolerance)
{
    struct blob_status status = blob_status(blob);
    return status.wasted_bytes > status.live_bytes / tolerance.share + tolerance.bytes;
}

static void start_clock(struct file *file, _Atomic int64_t *since)
{
    int64_t stopped = 0;
    if (*since == 0 && atomic_compare_exchange_strong(since, &stopped, clock_ms() | 1))
        (void)file_get(file->mount, file->inode);
}

static void stop_clock(struct file *file, _Atomic int64_t *since)
{
    if (atomic_exchange(since, 0) != 0)
        file_put(file);
}

void commit_note_change(struct file *file)
{
    start_clock(file, &file->dirty_since);
    file->mount->written = true;
}

/* Our writes happen long after the program's, and must not show in the mtime. */
static void restore_mtime(struct file *file)
{
    pthread_mutex_lock(&file->mount->lock);
    const struct timespec times[] = {{.tv_nsec = UTIME_OMIT}, file->inode->mtime};
    pthread_mutex_unlock(&file->mount->lock);
    (void)futimens(file->content.io.fd, times);
}

/* After umount the user may be copying the blob, so its pieces must stay where they are. */
static bool may_move_pieces(void *mount)
{
    return notifier_is_mounted(mount);
}

static int sync_blob(struct file *file, struct tolerance tolerance)
{
    struct blob *blob = file->content.blob;
    struct meta_kept kept;
    bool keeps = meta_keep(file->content.io.fd, &kept) == 0;
    int error = blob_sync(blob);
    if (!error && is_wasteful(blob, tolerance) && may_move_pieces(file->mount)) {
        /* All is durable by now. If this fails, space is wasted and nothing is lost. */
        int failure = blob_compact(blob, may_move_pieces, file->mount);
        if (failure) {
            struct path_text path = inode_path(file->mount, file->inode);
            log_line("%s: cannot compact: %s", path.text, error_text(failure));
        }
    }
    if (keeps)
        meta_restore(file->content.io.fd, &kept);
    return error;
}

/* Syncs and compacts a committed blob, as far as `kind` calls for. */
static int follow_up(struct file *file, enum commit_kind kind, bool changed)
{
    struct blob *blob = file->content.blob;
    struct tolerance tolerance =
        kind == COMMIT_TIDY ? at_rest : (kind == COMMIT_CLOSE ? at_close : in_use);
    bool unsettled = blob_status(blob).unsettled && !file_is_deleted(file);
    bool must_sync = kind == COMMIT_DATASYNC || kind == COMMIT_SYNC ||
                     (kind >= COMMIT_SETTLE && unsettled) ||
                     (changed && file->mount->store->sync_each_file);
    bool was_written = changed || file->unsettled_since != 0;
    if (must_sync || (kind != COMMIT_ONLY && was_written && is_wasteful(blob, tolerance)))
        return sync_blob(file, tolerance);
    return 0;
}

static int commit_blob(struct file *file, enum commit_kind kind, bool changed)
{
    struct blob *blob = file->content.blob;
    file_store_pages(file);
    int error = blob_commit(blob);
    if (changed)
        restore_mtime(file);
    file->content.io.syncs_metadata = kind == COMMIT_SYNC;
    if (!error)
        error = follow_up(file, kind, changed);

    struct blob_status status = blob_status(blob);
    bool has_work = (status.unsettled || (changed && is_wasteful(blob, at_rest)));
    if (status.broken) {
        blob_abandon(blob);
        restore_mtime(file);
        if (status.unsettled)
            marker_note_failed_write(file->mount->store);
    }
    file->inode->size = file->committed_size = blob_size(blob);
    if (status.broken)
        file_close_content(file);

    if (status.broken || kind >= COMMIT_SETTLE)
        stop_clock(file, &file->unsettled_since);
    else if (has_work)
        start_clock(file, &file->unsettled_since);
    return error;
}

static int commit_plain(struct file *file, enum commit_kind kind, bool changed)
{
    int fd = file->content.io.fd;
    if (changed)
        restore_mtime(file);
    if (kind == COMMIT_SYNC || (changed && file->mount->store->sync_each_file))
        return check_call(fsync(fd));
    return kind == COMMIT_DATASYNC ? check_call(fdatasync(fd)) : 0;
}

/* A blob that was left unsettled must be settled now, or a later commit could undo this sync. */
static int open_to_sync(struct file *file)
{
    int error = file_open_content(file, false);
    if (error || !file->content.blob || file->mount->read_only ||
        !blob_status(file->content.blob).unsettled)
        return error;
    return file_open_content(file, true);
}

int commit_file(struct file *file, enum commit_kind kind)
{
    bool changed = file->dirty_since != 0;
    int error = 0;
    if (kind == COMMIT_DATASYNC || kind == COMMIT_SYNC)
        error = open_to_sync(file);
    if (!error && file_is_open(file))
        error = file->content.blob && file->writable ? commit_blob(file, kind, changed)
                                                     : commit_plain(file, kind, changed);
    if (!file_is_open(file))
        stop_clock(file, &file->unsettled_since);
    stop_clock(file, &file->dirty_since);
    if (error)
        file_note_error(file, "commit", error);
    return error_is_format(error) ? -EIO : error;
}

int commit_all(struct mount *mount, enum commit_kind kind)
{
    struct file **files = files_get_all(mount);
    int error = files ? 0 : -ENOMEM;
    for (struct file **file = files; file && *file; file++) {
        file_lock(*file);
        error = first_error(error, commit_file(*file, kind));
        file_unlock(*file);
    }
    files_put_all(files);
    return error;
}

int commit_checkpoint(struct mount *mount, enum commit_kind kind)
{
    pthread_mutex_lock(&mount->checkpoint);
    mount->written = false;
    marker_begin_epoch(mount->store);
    int error = commit_all(mount, kind);
    int unsynced = store_sync(mount->store);
    if (!unsynced)
        unsynced = marker_end_epoch(mount->store);
    if (unsynced) {
        log_line("cannot sync the backing directory: %s", error_text(unsynced));
        marker_note_failed_write(mount->store);
        mount->written = true;
    }
    pthread_mutex_unlock(&mount->checkpoint);
    return first_error(error, unsynced);
}

int commit_unseen_error(struct mount *mount)
{
    pthread_mutex_lock(&mount->lock);
    int error = mount->unseen_errors > 0 ? mount->last_error : 0;
    pthread_mutex_unlock(&mount->lock);
    return error;
}
