/*
 * Recovery walks the whole tree once. A blob's own state says what is left to do for it. Small
 * notes in our folder tell the rest.
 *
 * - A blob with a pending commit is verified as it is opened. Syncing it then makes that commit
 *   stable, or the one before it if the commit is incomplete.
 * - A sync also cuts off what was never committed. It is done for that if a block or more is
 *   wasted, or if those bytes look like a second blob.
 * - A torn blob is one whose first content the crash cut short. A copy is kept, and it is emptied.
 * - An entry that hides a blob is removed, if the note of a rename names just those two (move.c).
 * - A member dies if an equal loose entry hides it, or a later change would look like a conflict.
 *   So does one of a run of packing that was under way, whatever has become of that entry.
 * - A plain link goes if its file's other links have become a blob, lest a write part them.
 * - A blob that was being recoded in place gets back the mtime that its note holds.
 * - A rename that was to leave a whiteout gets it (whiteout.h).
 *
 * What always holds:
 * - Each step can be done twice. The notes go after the walk and a sync, and the marker after them,
 *   so after a crash in here the next writer starts again.
 * - A file that cannot be dealt with is logged and left as it is. So is damage that the crash
 *   cannot explain, which is for --check to report.
 */
#include "core/store/recovery.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/content/meta.h"
#include "core/store/entry_content.h"
#include "core/store/marker.h"
#include "core/store/move.h"
#include "core/store/packs.h"
#include "core/store/sync.h"
#include "core/store/twins.h"
#include "core/store/walk.h"
#include "core/store/whiteout.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { NOTE_BYTES = 64 };

static int repair(struct store *store, const struct entry *entry, const char *path,
                  struct content *content)
{
    struct blob_status status = content_status(content).stored;
    if (status.stepped_back)
        store->log("%s: its last change did not reach the disk before a crash", path);
    if (!status.torn)
        return content_sync(content, false);
    int error = twins_keep_torn(store, entry);
    if (error)
        return error;
    store->log("%s: was new, and did not reach the disk before a crash; it is empty now", path);
    struct meta_kept kept;
    int fd = content_duplicate_fd(content);
    error = fd < 0 ? fd : meta_keep(fd, &kept);
    if (!error) {
        error = content_resize(content, 0);
        meta_restore(fd, &kept);
    }
    fd_close(fd);
    return error;
}

static int recover_blob(struct store *store, const struct entry *entry, const char *path)
{
    struct content *content;
    int error = store_read_entry(store, entry, &content);
    if (error)
        return error_is_format(error) ? 0 : error; /* damage is for --check to report */
    struct blob_status status = content_status(content).stored;
    (void)content_close(content);
    if (!status.torn && !status.unsettled && !status.has_stray_header &&
        status.wasted_bytes < BLOCK_BYTES)
        return 0;
    error = store_change_entry(store, store->coder, entry, &content);
    if (!error)
        error = repair(store, entry, path, content);
    (void)content_close(content);
    return error;
}

int recovery_note_mtime(struct store *store, const struct stat *status)
{
    char text[NOTE_BYTES];
    (void)snprintf(text, sizeof text, "%ju %jd %ld", (uintmax_t)status->st_ino,
                   (intmax_t)status->st_mtime, status->st_mtim.tv_nsec);
    int error = check_call(symlinkat(text, store->folder, RECODING_LINK));
    if (!error && (error = fd_sync_dir(store->folder)))
        (void)unlinkat(store->folder, RECODING_LINK, 0);
    return error;
}

int recovery_drop_note(struct store *store, int fd)
{
    int error = check_call(fsync(fd));
    error = first_error(error, check_call(unlinkat(store->folder, RECODING_LINK, 0)));
    if (error) /* the marker then stays, and recovery removes the note */
        marker_note_failed_write(store);
    return error;
}

struct recovery {
    struct store *store;
    ino_t noted; /* the blob that was being rewritten, or 0 */
    struct timespec times[2];
    bool has_synced;
};

static void read_note(struct recovery *recovery)
{
    char text[NOTE_BYTES] = {0};
    char *at = text;
    (void)!readlinkat(recovery->store->folder, RECODING_LINK, text, sizeof text - 1);
    recovery->noted = (ino_t)strtoull(at, &at, 10);
    recovery->times[0].tv_nsec = UTIME_OMIT;
    recovery->times[1].tv_sec = (time_t)strtoll(at, &at, 10);
    recovery->times[1].tv_nsec = strtol(at, &at, 10);
}

static int skip_trouble(void *context, const char *path, int error)
{
    struct recovery *recovery = context;
    recovery->store->log("%s: not checked after a crash: %s", path, error_text(error));
    return 0;
}

/* After a kill, what is to stay may not be on disk yet. */
static int sync_once(struct recovery *recovery)
{
    int error = recovery->has_synced ? 0 : store_sync(recovery->store);
    recovery->has_synced = !error;
    return error;
}

static int recover_plain(struct recovery *recovery, const struct entry *entry)
{
    if (!twin_is_new_form(recovery->store, entry))
        return move_finish_rename(recovery->store, entry);
    int error = sync_once(recovery);
    return error ? error : move_retire(entry);
}

static int drop_hidden_member(struct recovery *recovery, const struct entry *entry)
{
    struct store *store = recovery->store;
    struct entry twin;
    if (twin_find_packed(store, entry, &twin) < 0 ||
        !(twin_is_void(store, entry, &twin) || twin_is_equal(store, entry, &twin)))
        return 0;
    int error = sync_once(recovery);
    if (!error && S_ISDIR(twin.status.st_mode))
        return twins_dismiss_unseen(store, entry);
    return error ? error
                 : first_error(catalog_kill(store->catalog, entry->folder, entry->name, UINT64_MAX),
                               0);
}

static int visit(void *context, const struct entry *entry, const char *path)
{
    struct recovery *recovery = context;
    struct store *store = recovery->store;
    if (entry->member)
        return WALK_SKIP;
    int error =
        entry_is_blob(entry) ? recover_blob(store, entry, path) : recover_plain(recovery, entry);
    if (!error)
        error = drop_hidden_member(recovery, entry);
    if (entry_is_blob(entry) && entry->status.st_ino == recovery->noted)
        (void)utimensat(entry->dir, entry->stored_name, recovery->times, AT_SYMLINK_NOFOLLOW);
    return error ? skip_trouble(context, path, error) : 0;
}

static int leave(void *context, int dir, const char *path)
{
    struct recovery *recovery = context;
    int error = whiteout_recover(recovery->store, dir);
    return error ? skip_trouble(context, path, error) : 0;
}

int recovery_run(struct store *store)
{
    struct recovery recovery = {.store = store};
    read_note(&recovery);
    int error = walk_folder(store, store->top, "",
                            &(struct walker){visit, skip_trouble, &recovery, .leave = leave});
    if (!error)
        error = leave(&recovery, store->root, ".");
    if (!error)
        error = store_sync(store);
    if (!error) {
        (void)unlinkat(store->folder, REPLACING_LINK, 0);
        (void)unlinkat(store->folder, RECODING_LINK, 0);
        (void)unlinkat(store->folder, PACKING_LINK, 0);
        (void)unlinkat(store->folder, WHITEOUT_LINK, 0);
        (void)packs_remove_dropped(store);
    }
    return error;
}
