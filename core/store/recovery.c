#include "core/store/recovery.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/content/meta.h"
#include "core/store/marker.h"
#include "core/store/move.h"
#include "core/store/twins.h"
#include "core/store/walk.h"

#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

enum { NOTE_BYTES = 64 };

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

    error = content_open(&content, fd, true, NULL, marker_crash(store, &entry->status));
    if (!error && !(error = meta_keep(fd, &kept))) {
        error = repair(store, entry, path, &content);
        meta_restore(fd, &kept);
    }
    content_close(&content);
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

int recovery_drop_note(struct store *store, int blob_fd)
{
    int error = check_call(fsync(blob_fd));
    error = first_error(error, check_call(unlinkat(store->folder, RECODING_LINK, 0)));
    if (error) /* the marker then stays, and recovery removes the note */
        marker_note_failed_write(store);
    return error;
}

struct recovery {
    struct store *store;
    ino_t noted; /* the blob that was being rewritten, or 0 */
    struct timespec times[2];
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

static int visit(void *context, const struct entry *entry, const char *path)
{
    struct recovery *recovery = context;
    struct store *store = recovery->store;
    int error =
        entry_is_blob(entry) ? settle(store, entry, path) : move_finish_rename(store, entry);
    if (entry_is_blob(entry) && entry->status.st_ino == recovery->noted)
        (void)utimensat(entry->dir, entry->stored_name, recovery->times, AT_SYMLINK_NOFOLLOW);
    return error ? skip_trouble(context, path, error) : 0;
}

int recovery_run(struct store *store)
{
    struct recovery recovery = {.store = store};
    read_note(&recovery);
    int error =
        walk_tree(store->root, "", &(struct walker){visit, skip_trouble, .context = &recovery});
    if (!error)
        error = store_sync(store);
    if (!error) {
        (void)unlinkat(store->folder, REPLACING_LINK, 0);
        (void)unlinkat(store->folder, RECODING_LINK, 0);
    }
    return error;
}
