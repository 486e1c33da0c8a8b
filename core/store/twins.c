#include "core/store/twins.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/content/copy.h"
#include "core/content/meta.h"
#include "core/store/entry_content.h"

#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

struct kept_name {
    char text[NAME_MAX + 1];
};

/* Opens the folder of kept files, and finds a free name in it. */
static int reserve(struct store *store, const char *name, const char *suffix,
                   struct kept_name *kept)
{
    int dir = store_subfolder(store, KEPT_FOLDER);
    for (unsigned number = 1; dir >= 0; number++) {
        (void)snprintf(kept->text, sizeof kept->text, "%.200s.%u%s", name, number, suffix);
        if (faccessat(dir, kept->text, F_OK, AT_SYMLINK_NOFOLLOW) < 0)
            break;
    }
    return dir;
}

int twin_find(const struct entry *entry, struct entry *twin)
{
    return entry_find_from(entry->parent, entry->name, entry->place + 1, twin);
}

bool twin_is_equal(struct store *store, const struct entry *entry, const struct entry *twin)
{
    if (!S_ISREG(entry->status.st_mode) || !S_ISREG(twin->status.st_mode))
        return false;
    struct content *a;
    struct content *b;
    bool readable = store_read_entry(store, entry, &a) == 0;
    readable &= store_read_entry(store, twin, &b) == 0;
    bool equal = readable && content_equal(a, b) == 1;
    (void)content_close(a);
    (void)content_close(b);
    return equal;
}

/* Copies a file to the folder of kept files, durably, and gives the name that it got. */
static int keep_copy(struct store *store, const char *name, const char *suffix, int fd,
                     struct kept_name *kept)
{
    int dir = reserve(store, name, suffix, kept);
    int copy = dir < 0 ? dir : fd_open(dir, kept->text, O_WRONLY | O_CREAT | O_EXCL, S_IRUSR);
    int error = copy < 0 ? copy : fd_copy(fd, copy);
    if (!error)
        error = check_call(fsync(copy));
    if (!error)
        error = fd_sync_dir(dir);
    if (error && copy >= 0)
        (void)unlinkat(dir, kept->text, 0);
    fd_close(copy);
    fd_close(dir);
    return error;
}

static int keep(struct store *store, const struct entry *twin, struct kept_name *kept)
{
    const char *suffix = entry_is_blob(twin) ? BLOB_SUFFIX : "";
    int dir = reserve(store, twin->name, suffix, kept);
    int error = dir < 0 ? dir : check_call(renameat(twin->dir, twin->stored_name, dir, kept->text));
    fd_close(dir);
    if (error != -EXDEV || !S_ISREG(twin->status.st_mode))
        return error;
    int fd = entry_open(twin, O_RDONLY);
    error = fd < 0 ? fd : keep_copy(store, twin->name, suffix, fd, kept);
    fd_close(fd);
    return error ? error : check_call(unlinkat(twin->dir, twin->stored_name, 0));
}

static int dismiss(struct store *store, const struct entry *entry, const struct entry *twin)
{
    if (twin_is_equal(store, entry, twin))
        return check_call(unlinkat(twin->dir, twin->stored_name, 0));
    struct kept_name kept;
    int error = keep(store, twin, &kept);
    if (!error)
        store->log("%s was hidden by %s and differs from it; it is kept as %s/%s/%s",
                   twin->stored_name, entry->stored_name, STORE_FOLDER, KEPT_FOLDER, kept.text);
    return error;
}

bool twin_conflicts(const struct entry *entry)
{
    struct entry twin;
    if (entry_is_blob(entry) || twin_find(entry, &twin) < 0)
        return false;
    entry_close(&twin);
    return !same_time(entry->status.st_mtim, twin.status.st_mtim) ||
           !S_ISREG(entry->status.st_mode);
}

void twins_mention(const char *path, store_logger *log)
{
    log("conflict: %s: it hides a blob of the same name, which may be newer; 'hufffs --check' "
        "lists "
        "all conflicts",
        path);
}

int twins_dismiss(struct store *store, const struct entry *entry)
{
    struct entry twin;
    int error;
    while ((error = twin_find(entry, &twin)) == 0) {
        error = dismiss(store, entry, &twin);
        entry_changed(&twin);
        entry_close(&twin);
        if (!error)
            error = names_sync(entry->parent);
        if (error)
            return error;
    }
    return error == -ENOENT ? 0 : error;
}

int twins_keep_torn(struct store *store, const struct entry *entry)
{
    struct kept_name kept;
    int path_fd = entry_open(entry, O_PATH);
    int fd = path_fd < 0 ? path_fd : meta_force_open(path_fd, O_RDONLY);
    int error = fd < 0 ? fd : keep_copy(store, entry->name, ".torn", fd, &kept);
    fd_close(fd);
    fd_close(path_fd);
    return error;
}
