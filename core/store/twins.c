#include "core/store/twins.h"

#include "core/base/clock.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/content/copy.h"
#include "core/content/meta.h"
#include "core/store/entry_content.h"
#include "core/store/folder.h"
#include "core/store/packs.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>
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

int twin_find_packed(struct store *store, const struct entry *entry, struct entry *twin)
{
    int error =
        entry->member ? -ENOENT : folder_find_packed(store, folder_above(entry), entry->name, twin);
    return error_is_format(error) ? -ENOENT : error;
}

static bool links_are_equal(struct store *store, const struct entry *a, const struct entry *b)
{
    char targets[2][PATH_MAX];
    return store_read_link(store, a, targets[0]) >= 0 &&
           store_read_link(store, b, targets[1]) >= 0 && strcmp(targets[0], targets[1]) == 0;
}

bool twin_is_equal(struct store *store, const struct entry *entry, const struct entry *twin)
{
    if (S_ISLNK(entry->status.st_mode) && S_ISLNK(twin->status.st_mode))
        return links_are_equal(store, entry, twin);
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

bool twin_is_new_form(struct store *store, const struct entry *entry)
{
    struct entry twin;
    if (entry_is_blob(entry) || twin_find(entry, &twin) < 0)
        return false;
    bool is = entry_is_blob(&twin) && twin.status.st_nlink > entry->status.st_nlink &&
              same_attributes(&entry->status, &twin.status) && twin_is_equal(store, entry, &twin);
    entry_close(&twin);
    return is;
}

/* The mtimes guard against an old note in a backup, where the entry may be the stale one. */
bool twin_is_void(struct store *store, const struct entry *entry, const struct entry *twin)
{
    return twin->member && twin->member->part->pack->number >= packs_begun(store) &&
           time_in_ms(entry->status.st_mtim) >= time_in_ms(twin->status.st_mtim);
}

/* Copies a file to the folder of kept files, durably, and gives the name that it got. */
static int keep_copy(struct store *store, const char *name, const char *suffix,
                     struct content *content, struct kept_name *kept)
{
    int dir = reserve(store, name, suffix, kept);
    int copy = dir < 0 ? dir : fd_open(dir, kept->text, O_RDWR | O_CREAT | O_EXCL, S_IRUSR);
    int error =
        copy < 0 ? copy
                 : content_copy(content, &(struct scan){.threads = 1}, CONTENT_PLAIN, NULL, copy);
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

/* The same for a backing file as it lies. Takes over `fd`, which may be an error. */
static int keep_raw_copy(struct store *store, const char *name, const char *suffix, int fd,
                         struct kept_name *kept)
{
    struct content *content;
    int error = content_open(fd, CONTENT_PLAIN, NULL, &content);
    if (!error)
        error = keep_copy(store, name, suffix, content, kept);
    (void)content_close(content);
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
    error = keep_raw_copy(store, twin->name, suffix, entry_open(twin, O_RDONLY), kept);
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

int twins_bury(struct store *store, struct folder folder, const char *name)
{
    int error = names_sync(folder.fd);
    if (!error)
        error = catalog_withdraw(store->catalog, folder.number, name);
    if (!error)
        error = catalog_kill(store->catalog, folder.number, name, UINT64_MAX);
    return error < 0 ? error : catalog_sync(store->catalog);
}

/* The members of a packed folder that anything else hides are stranded, and --pack finds them. */
static int take_members(const struct entry *entry, const struct entry *twin)
{
    int dir = entry_open(entry, O_PATH | O_DIRECTORY);
    int error = dir < 0 ? dir : folder_give_note(dir, twin->member->number);
    if (!error)
        error = names_sync(dir);
    fd_close(dir);
    return error;
}

static int keep_packed(struct store *store, const struct entry *entry, const struct entry *twin)
{
    struct kept_name kept;
    struct content *content;
    int error = store_read_entry(store, twin, &content);
    if (!error && !(error = keep_copy(store, twin->name, "", content, &kept)))
        store->log("a packed file was hidden by %s and differs from it; it is kept as %s/%s/%s",
                   entry->stored_name, STORE_FOLDER, KEPT_FOLDER, kept.text);
    (void)content_close(content);
    return error_is_format(error) ? 0 : error; /* it is lost already */
}

static int dismiss_packed(struct store *store, const struct entry *entry)
{
    struct entry twin;
    int error = twin_find_packed(store, entry, &twin);
    if (error)
        return error == -ENOENT ? 0 : error;
    if (S_ISDIR(twin.status.st_mode))
        error = S_ISDIR(entry->status.st_mode) ? take_members(entry, &twin) : 0;
    else if (!twin_is_void(store, entry, &twin) && !twin_is_equal(store, entry, &twin))
        error = keep_packed(store, entry, &twin);
    return error ? error : twins_bury(store, folder_above(entry), entry->name);
}

int twins_dismiss(struct store *store, const struct entry *entry)
{
    struct entry twin;
    int error = store->catalog ? catalog_withdraw(store->catalog, entry->folder, entry->name) : 0;
    while (!error && (error = twin_find(entry, &twin)) == 0) {
        error = dismiss(store, entry, &twin);
        entry_changed(&twin, error);
        entry_close(&twin);
        if (!error)
            error = names_sync(entry->parent);
        if (error)
            return error;
    }
    return error == -ENOENT ? dismiss_packed(store, entry) : error;
}

int twins_dismiss_unseen(struct store *store, const struct entry *entry)
{
    struct meta_kept kept;
    int error = meta_unlock_dir(entry->parent, &kept);
    if (error)
        return error;
    error = twins_dismiss(store, entry);
    meta_restore(entry->parent, &kept);
    return error;
}

int twins_keep_torn(struct store *store, const struct entry *entry)
{
    struct kept_name kept;
    int path_fd = entry_open(entry, O_PATH);
    int fd = path_fd < 0 ? path_fd : meta_force_open(path_fd, O_RDONLY);
    fd_close(path_fd);
    return keep_raw_copy(store, entry->name, ".torn", fd, &kept);
}
