#include "core/store/recovery.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/store/marker.h"
#include "core/store/meta.h"
#include "core/store/move.h"
#include "core/store/twins.h"
#include "core/store/walk.h"

#include <fcntl.h>
#include <unistd.h>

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

static int skip_trouble(void *store, const char *path, int error)
{
    ((struct store *)store)->log("%s: not checked after a crash: %s", path, error_text(error));
    return 0;
}

static int visit(void *context, const struct entry *entry, const char *path)
{
    struct store *store = context;
    int error =
        entry_is_blob(entry) ? settle(store, entry, path) : move_finish_rename(store, entry);
    return error ? skip_trouble(store, path, error) : 0;
}

int recovery_run(struct store *store)
{
    int error = walk_tree(store->root, "", &(struct walker){visit, skip_trouble, .context = store});
    if (!error)
        error = store_sync(store);
    if (!error)
        (void)unlinkat(store->folder, REPLACING_LINK, 0);
    return error;
}
