#include "fs/file/commit.h"

#include "core/base/clock.h"
#include "core/base/error.h"
#include "core/store/folder.h"
#include "core/store/guard.h"
#include "core/store/marker.h"
#include "core/store/sync.h"
#include "fs/file/lengths.h"
#include "fs/file/loss.h"
#include "fs/mount/log.h"
#include "fs/mount/stir.h"

/* A blob is compacted when it wastes more than a share of its live bytes, plus an allowance. */
struct tolerance {
    uint64_t share;
    uint64_t bytes;
};

static const struct tolerance in_use = {1, 1 << 20}; /* the gaps will be filled again */
static const struct tolerance at_close = {8, 48 << 10};
static const struct tolerance at_rest = {8, 4 << 10};

/* All zeros unless the file is a blob that we may change. */
static struct blob_status upkeep_status(struct file *file)
{
    return file->writable ? content_status(file->content).stored : (struct blob_status){0};
}

static bool is_wasteful(struct file *file, struct tolerance tolerance)
{
    struct blob_status status = upkeep_status(file);
    return status.wasted_bytes > status.live_bytes / tolerance.share + tolerance.bytes;
}

static void start_clock(struct file *file, _Atomic int64_t *since)
{
    int64_t stopped = 0;
    if (*since == 0 && atomic_compare_exchange_strong(since, &stopped, clock_ms() | 1)) {
        (void)file_get(file->mount, file->inode);
        mount_stir(file->mount);
    }
}

static void stop_clock(struct file *file, _Atomic int64_t *since)
{
    if (atomic_exchange(since, 0) != 0)
        file_put(file);
}

void commit_note_change(struct file *file)
{
    assert_held(&file->lock);
    start_clock(file, &file->dirty_since);
    mount_note_change(file->mount);
}

/* Our writes happen long after the program's, and must not show in the mtime. */
static void restore_mtime(struct file *file)
{
    pthread_mutex_lock(&file->mount->lock);
    struct timespec mtime = file->inode->mtime;
    pthread_mutex_unlock(&file->mount->lock);
    (void)content_set_mtime(file->content, mtime);
}

/* After umount the user may be copying the blob, so its pieces must stay where they are. */
static bool may_move_pieces(void *context)
{
    struct mount *mount = context;
    return mount->kernel->is_mounted(mount);
}

static int sync_content(struct file *file, enum commit_kind kind, struct tolerance tolerance)
{
    bool is_direct = !content_is_coded(file->content);
    int error =
        content_sync(file->content, kind == COMMIT_SYNC || (is_direct && kind != COMMIT_DATASYNC));
    file->owes_sync = false;
    file->owes_ctime |= file->writable;
    if (!error && is_wasteful(file, tolerance) && may_move_pieces(file->mount)) {
        /* All is durable by now. If this fails, space is wasted and nothing is lost. */
        int failure = content_compact(file->content, may_move_pieces, file->mount);
        if (failure) {
            struct path_text path = inode_path(file->mount, file->inode);
            log_line("%s: cannot compact: %s", path.text, error_text(failure));
        }
    }
    return error;
}

static bool must_sync(struct file *file, enum commit_kind kind, bool changed)
{
    bool is_owed = upkeep_status(file).unsettled || file->owes_sync;
    return kind == COMMIT_DATASYNC || kind == COMMIT_SYNC ||
           (kind >= COMMIT_SETTLE && is_owed && !file_is_deleted(file)) ||
           (changed && file->mount->store->sync_each_file);
}

/* Syncs and compacts committed content, as far as `kind` calls for. */
static int follow_up(struct file *file, enum commit_kind kind, bool changed)
{
    struct tolerance tolerance =
        kind == COMMIT_TIDY ? at_rest : (kind == COMMIT_CLOSE ? at_close : in_use);
    bool was_written = changed || file->unsettled_since != 0;
    if (must_sync(file, kind, changed) ||
        (kind != COMMIT_ONLY && was_written && is_wasteful(file, tolerance)))
        return sync_content(file, kind, tolerance);
    return 0;
}

/* Returns whether that is still to be done: a file that is being written would undo it at once. */
static bool pad_blob(struct file *file, bool now)
{
    uint64_t length = upkeep_status(file).length;
    unsigned padding = lengths_padding(file->inode, length);
    if (padding > 0 && now) {
        (void)content_pad(file->content, length + padding);
        file->owes_ctime = true;
    }
    return padding > 0 && !now;
}

static int commit_changes(struct file *file)
{
    if (file->committed_length > 0 || !file->is_new) {
        lengths_note(file->inode, file->committed_length);
        lengths_note(file->inode, upkeep_status(file).length);
    }
    file_store_buffers(file);
    int error = content_commit(file->content);
    restore_mtime(file);
    return error;
}

struct outcome {
    bool has_work;     /* the background is to come back to the file */
    bool lost_nothing; /* though it failed */
};

static int commit_content(struct file *file, enum commit_kind kind, bool changed,
                          struct outcome *outcome)
{
    if (!changed && file->writable)
        file_store_buffers(file); /* a write may have been lost before it changed anything */
    int error = changed ? commit_changes(file) : 0;
    /* With no write, the change was a truncation or the like, whose caller gets the error. */
    outcome->lost_nothing = error && file->changed_end == 0;
    if (!error)
        error = follow_up(file, kind, changed);

    struct blob_status status = upkeep_status(file);
    if (error && status.unsettled)
        marker_note_failed_write(file->mount->store);
    if (status.broken) {
        content_abandon(file->content);
        restore_mtime(file);
    } else {
        outcome->has_work =
            pad_blob(file, !changed || kind == COMMIT_CLOSE || kind >= COMMIT_SETTLE) ||
            status.unsettled || (changed && is_wasteful(file, at_rest));
    }
    struct content_status now = content_status(file->content);
    file->committed_length = now.stored.length;
    file->inode->size = file->committed_size = now.size;
    if (status.broken)
        file_close_content(file);
    return error;
}

/* A blob that was left unsettled must be settled now, or a later commit could undo this sync. */
static int open_to_sync(struct file *file)
{
    int error = file_open_content(file, false);
    if (error || file->mount->read_only || !content_status(file->content).stored.unsettled)
        return error;
    return file_open_content(file, true);
}

int commit_file(struct file *file, enum commit_kind kind)
{
    assert_exclusive(&file->lock);
    bool changed = file->dirty_since != 0;
    bool syncs = kind == COMMIT_DATASYNC || kind == COMMIT_SYNC;
    bool was_empty = file->committed_size == 0;
    struct outcome outcome = {0};
    file->owes_sync |= changed && !file->is_new;
    file->owes_ctime |= changed;
    int error = syncs ? open_to_sync(file) : 0;
    if (!error && file->content && !file->inode->member)
        error = commit_content(file, kind, changed, &outcome);
    if (error && !outcome.lost_nothing)
        loss_note(file, "commit", error);
    loss_review(file, was_empty);
    file->uncounted_writes = 0;

    if (kind >= COMMIT_SETTLE) {
        file->is_new = false;
        file_store_ctime(file);
    }
    if (!file->content || kind >= COMMIT_SETTLE)
        stop_clock(file, &file->unsettled_since);
    else if (outcome.has_work || file->owes_sync)
        start_clock(file, &file->unsettled_since);
    stop_clock(file, &file->dirty_since);
    if (!error && syncs) /* as on a disk with a journal, earlier deletions become durable too */
        error = first_error(guard_check(file->mount->store),
                            folder_sync(file->mount->store, (struct folder){-1, 0}));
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
    assert_none_held();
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
        mount_count_error(mount, unsynced);
        mount_note_change(mount);
    }
    pthread_mutex_unlock(&mount->checkpoint);
    return first_error(error, unsynced);
}
