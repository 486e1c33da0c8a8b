#include "fs/file/commit.h"

#include "core/base/clock.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/content/meta.h"
#include "core/store/guard.h"
#include "core/store/marker.h"
#include "fs/file/lengths.h"
#include "fs/file/loss.h"
#include "fs/fuse/notifier.h"
#include "fs/mount/log.h"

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
    file->owes_sync = false;
    file->owes_ctime = true;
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

static bool must_sync(struct file *file, enum commit_kind kind, bool changed, bool unsettled)
{
    return kind == COMMIT_DATASYNC || kind == COMMIT_SYNC ||
           (kind >= COMMIT_SETTLE && (unsettled || file->owes_sync) && !file_is_deleted(file)) ||
           (changed && file->mount->store->sync_each_file);
}

/* Syncs and compacts a committed blob, as far as `kind` calls for. */
static int follow_up(struct file *file, enum commit_kind kind, bool changed)
{
    struct blob *blob = file->content.blob;
    struct tolerance tolerance =
        kind == COMMIT_TIDY ? at_rest : (kind == COMMIT_CLOSE ? at_close : in_use);
    bool was_written = changed || file->unsettled_since != 0;
    if (must_sync(file, kind, changed, blob_status(blob).unsettled) ||
        (kind != COMMIT_ONLY && was_written && is_wasteful(blob, tolerance)))
        return sync_blob(file, tolerance);
    return 0;
}

/* Returns whether that is still to be done: a file that is being written would undo it at once. */
static bool pad_blob(struct file *file, bool now)
{
    uint64_t length = blob_status(file->content.blob).length;
    unsigned padding = lengths_padding(file->inode, length);
    struct meta_kept kept;
    if (padding > 0 && now && meta_keep(file->content.io.fd, &kept) == 0) {
        (void)blob_pad(file->content.blob, length + padding);
        meta_restore(file->content.io.fd, &kept);
        file->owes_ctime = true;
    }
    return padding > 0 && !now;
}

/* `has_work` gets whether the janitor is to come back. */
static int commit_blob(struct file *file, enum commit_kind kind, bool changed, bool *has_work)
{
    struct blob *blob = file->content.blob;
    if (changed && (file->committed_length > 0 || !file->is_new)) {
        lengths_note(file->inode, file->committed_length);
        lengths_note(file->inode, blob_status(blob).length);
    }
    file_store_pages(file);
    int error = blob_commit(blob);
    if (!error && changed)
        error = fd_flush(file->content.io.fd);
    if (changed)
        restore_mtime(file);
    file->content.io.syncs_metadata = kind == COMMIT_SYNC;
    if (!error)
        error = follow_up(file, kind, changed);

    struct blob_status status = blob_status(blob);
    if (error && status.unsettled)
        marker_note_failed_write(file->mount->store);
    if (status.broken) {
        blob_abandon(blob);
        restore_mtime(file);
    } else {
        *has_work = pad_blob(file, !changed || kind == COMMIT_CLOSE || kind >= COMMIT_SETTLE) ||
                    status.unsettled || (changed && is_wasteful(blob, at_rest));
    }
    file->committed_length = blob_status(blob).length;
    file->inode->size = file->committed_size = blob_size(blob);
    if (status.broken)
        file_close_content(file);
    return error;
}

/* For a plain file, and for a blob that is open for reading only. */
static int commit_plain(struct file *file, enum commit_kind kind, bool changed)
{
    int fd = file->content.io.fd;
    struct stat status;
    int error = 0;
    if (changed) {
        file_store_pages(file);
        error = fd_flush(fd);
        restore_mtime(file);
    }
    if (changed && fstat(fd, &status) == 0)
        file->inode->size = file->committed_size = (uint64_t)status.st_size;
    if (error || !must_sync(file, kind, changed, false))
        return error;
    file->owes_sync = false;
    return check_call(kind == COMMIT_DATASYNC ? fdatasync(fd) : fsync(fd));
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
    bool syncs = kind == COMMIT_DATASYNC || kind == COMMIT_SYNC;
    bool has_work = false;
    file->owes_sync |= changed && !file->is_new;
    file->owes_ctime |= changed;
    int error = syncs ? open_to_sync(file) : 0;
    if (!error && file_is_open(file))
        error = file->content.blob && file->writable ? commit_blob(file, kind, changed, &has_work)
                                                     : commit_plain(file, kind, changed);
    if (error)
        loss_note(file, "commit", error);
    loss_review(file);
    file->uncounted_writes = 0;

    if (kind >= COMMIT_SETTLE) {
        file->is_new = false;
        file_store_ctime(file);
    }
    if (!file_is_open(file) || kind >= COMMIT_SETTLE)
        stop_clock(file, &file->unsettled_since);
    else if (has_work || file->owes_sync)
        start_clock(file, &file->unsettled_since);
    stop_clock(file, &file->dirty_since);
    if (!error && syncs)
        error = guard_check(file->mount->store);
    return error_is_format(error) ? -EIO : error;
}

int commit_to_replace(struct file *file, const struct stat *replaced)
{
    file_lock(file);
    /* A file that we cannot open holds nothing that we wrote, and may still be renamed. */
    int error = file_open_content(file, false) == 0 ? commit_file(file, COMMIT_DATASYNC) : 0;
    if (!error && file->content.blob && file->committed_length == (uint64_t)replaced->st_size &&
        file_open_content(file, true) == 0) {
        lengths_note(file->inode, file->committed_length);
        (void)commit_file(file, COMMIT_ONLY);
    }
    file_unlock(file);
    return first_error(error, loss_forbids_replacing(file));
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
