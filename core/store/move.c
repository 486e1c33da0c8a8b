/*
 * A name of the mount has several places in its folder (names.h), and the first that is taken wins.
 * An entry in a later place is hidden, and is called a twin. So one entry can replace another in
 * steps, of which just one changes what the name shows. They depend on where the new entry belongs:
 *
 *   the same place     one rename
 *   an earlier place   rename, which hides the old entry; sync; remove the old entry
 *   a later place      rename, to where the old entry hides it; sync; remove the old entry
 *
 * In the third case, a crash midway would leave a renamed file hidden, with its former name gone.
 * So a rename first leaves a note, by which recovery finishes it. If even the note cannot be
 * written, the file is kept as a twin. A conversion needs no note, as both forms are equal.
 *
 * What always holds:
 * - After a crash the name that is replaced shows the old entry or the new one, whole.
 * - The old entry is removed only when the new one's name is durable.
 * - An entry's twins are dismissed before it goes, so that no old content comes to light.
 *
 * A packed entry can be removed or replaced. To be moved or linked it must first be made loose.
 */
#include "core/store/move.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/content/meta.h"
#include "core/store/folder.h"
#include "core/store/twins.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

/* Before a folder goes: ENOTEMPTY if it has members, and else removes what is ours in it. */
static int tidy_folder(struct store *store, const struct entry *entry)
{
    if (!S_ISDIR(entry->status.st_mode))
        return 0;
    struct folder folder;
    struct census census = {0};
    int error = folder_open(store, entry, &folder);
    if (!error)
        error = folder_count_packed(store, folder, &census);
    struct names loose = {0};
    if (!error && folder.fd >= 0 && folder.number != 0) /* it must not lose its note in vain */
        error = names_list(folder.fd, 1, &loose);
    if (!error && census.members + loose.count > 0)
        error = -ENOTEMPTY;
    names_free(&loose);
    if (!error && folder.fd >= 0 && folder.number != 0 && !(error = catalog_sync(store->catalog)))
        error = note_remove(folder.fd);
    if (folder.fd >= 0)
        names_tidy(folder.fd);
    fd_close(folder.fd);
    return error == -EACCES ? 0 : error; /* a note that we cannot see keeps the folder from going */
}

static int unlink_entry(const struct entry *entry)
{
    int flags = S_ISDIR(entry->status.st_mode) ? AT_REMOVEDIR : 0;
    int error = check_call(unlinkat(entry->dir, entry->stored_name, flags));
    if (!error)
        entry_changed(entry, error);
    return error;
}

static int link_entry(const struct entry *from, const struct entry *to)
{
    int error = check_call(linkat(from->dir, from->stored_name, to->dir, to->stored_name, 0));
    entry_changed(to, error);
    return error;
}

static int rename_entry(const struct entry *from, const struct entry *to, unsigned flags)
{
    int error =
        check_call(flags ? renameat2(from->dir, from->stored_name, to->dir, to->stored_name, flags)
                         : renameat(from->dir, from->stored_name, to->dir, to->stored_name));
    entry_changed(from, error);
    entry_changed(to, error);
    return error;
}

int move_remove(struct store *store, const struct entry *entry)
{
    int error = twins_dismiss(store, entry);
    if (!error)
        error = tidy_folder(store, entry);
    if (error || !entry->member)
        return error ? error : unlink_entry(entry);
    error = catalog_kill(store->catalog, entry->folder, entry->name, UINT64_MAX);
    if (error > 0 && entry->parent >= 0)
        names_touch(entry->parent);
    return MIN(error, 0);
}

int move_link(int fd, enum content_kind kind, int parent, const char *name)
{
    struct entry target;
    struct fd_path path = fd_path(fd);
    int error = entry_prepare(parent, name, kind == CONTENT_BLOB, &target);
    if (!error) {
        error = check_call(
            linkat(AT_FDCWD, path.text, target.dir, target.stored_name, AT_SYMLINK_FOLLOW));
        entry_changed(&target, error);
    }
    entry_close(&target);
    return error;
}

/* Whether `entry` would be read for what it is, in the very place of `other`. */
static bool fits_in_place(const struct entry *entry, const struct entry *other)
{
    if (other->member || entry_is_blob(entry) != entry_is_blob(other))
        return false;
    if (other->place != PLACE_PLAIN)
        return true;
    return S_ISDIR(entry->status.st_mode) || S_ISLNK(entry->status.st_mode)
               ? !name_is_reserved(other->name)
               : !S_ISREG(entry->status.st_mode) || !name_blob_stem(other->name);
}

struct intent {
    char text[48];
};

static struct intent intent_of(const struct entry *hidden, const struct entry *replaced)
{
    struct intent intent = {{0}};
    (void)snprintf(intent.text, sizeof intent.text, "%ju %ju", (uintmax_t)hidden->status.st_ino,
                   (uintmax_t)replaced->status.st_ino);
    return intent;
}

/*
 * The target is hidden by `replaced` until that is removed, so a note tells recovery to finish the
 * job. It is a symlink, which is written in one step and takes no room. Should even that fail, a
 * crash leaves the file as a twin.
 */
static int rename_under(struct store *store, const struct entry *entry, const struct entry *target,
                        const struct entry *replaced)
{
    struct intent intent = intent_of(entry, replaced);
    int error = 0;
    if (symlinkat(intent.text, store->folder, REPLACING_LINK) == 0)
        error = fd_sync_dir(store->folder);
    if (!error)
        error =
            check_call(renameat(entry->dir, entry->stored_name, target->dir, target->stored_name));
    if (!error) {
        error = names_sync(target->parent);
        if (!error)
            error = unlink_entry(replaced);
        if (error)
            (void)renameat(target->dir, target->stored_name, entry->dir, entry->stored_name);
        else
            (void)names_sync(target->parent);
    }
    entry_changed(entry, error);
    entry_changed(target, error);
    (void)unlinkat(store->folder, REPLACING_LINK, 0);
    return error;
}

int move_finish_rename(struct store *store, const struct entry *entry)
{
    struct entry twin;
    struct intent noted = {{0}};
    if (twin_find(entry, &twin) < 0)
        return 0;
    struct intent intent = intent_of(&twin, entry);
    entry_close(&twin);
    bool under_way =
        readlinkat(store->folder, REPLACING_LINK, noted.text, sizeof noted.text - 1) > 0 &&
        strcmp(noted.text, intent.text) == 0;
    if (!under_way)
        return 0;
    int error = names_sync(entry->parent); /* after a kill, the rename may not be on disk yet */
    return error ? error : unlink_entry(entry);
}

/* The target hides `replaced` from the moment that it is there. */
static int rename_above(struct store *store, const struct entry *entry, const struct entry *target,
                        const struct entry *replaced)
{
    int error = rename_entry(entry, target, 0);
    if (error || !replaced)
        return error;
    /* If it stays, it is a twin. */
    if (replaced->member)
        (void)twins_bury(store, folder_above(replaced), replaced->name);
    else if (names_sync(target->parent) == 0)
        (void)unlink_entry(replaced);
    return 0;
}

int move_rename(struct store *store, const struct entry *entry, int parent, const char *name,
                const struct entry *replaced)
{
    int error = twins_dismiss(store, entry);
    if (!error && S_ISDIR(entry->status.st_mode))
        error = folder_clear_name(store);
    if (!error && replaced && !(error = twins_dismiss(store, replaced)))
        error = tidy_folder(store, replaced);
    if (error || (replaced && fits_in_place(entry, replaced)))
        return error ? error : rename_entry(entry, replaced, 0);

    struct entry target;
    error = entry_prepare(parent, name, entry_is_blob(entry), &target);
    target.status = entry->status;
    if (!error)
        error = replaced && replaced->place < target.place
                    ? rename_under(store, entry, &target, replaced)
                    : rename_above(store, entry, &target, replaced);
    entry_close(&target);
    return error;
}

/* Hide a second link to the blob under the other entry. Moving that then swaps both names. */
static int exchange_mixed(const struct entry *blob, const struct entry *other)
{
    struct entry new_blob;
    struct entry new_other;
    int error = entry_prepare(other->parent, other->name, true, &new_blob);
    error = first_error(error, entry_prepare(blob->parent, blob->name, false, &new_other));
    new_blob.status = blob->status;
    if (!error && (error = link_entry(blob, &new_blob)) == -EPERM)
        error = -EINVAL; /* no hard links here: the flag is not supported */
    if (!error) {
        error = names_sync(other->parent);
        if (!error)
            error = rename_entry(other, &new_other, 0);
        if (error)
            (void)unlink_entry(&new_blob);
        else if (names_sync(blob->parent) == 0)
            (void)unlink_entry(blob);
    }
    entry_close(&new_blob);
    entry_close(&new_other);
    return error;
}

int move_exchange(struct store *store, const struct entry *a, const struct entry *b)
{
    int error = twins_dismiss(store, a);
    if (!error)
        error = twins_dismiss(store, b);
    if (error)
        return error;
    if (fits_in_place(a, b) && fits_in_place(b, a))
        return rename_entry(a, b, RENAME_EXCHANGE);
    if (entry_is_blob(a) == entry_is_blob(b))
        return -EINVAL;
    return entry_is_blob(a) ? exchange_mixed(a, b) : exchange_mixed(b, a);
}

/* Renames a file to its proper place for a blob or a plain file, unseen in its folder's times. */
static int change_place(const struct entry *entry, bool is_blob, struct entry *target)
{
    struct meta_kept kept;
    int error = meta_unlock_dir(entry->parent, &kept);
    if (error)
        return error;
    error = entry_prepare(entry->parent, entry->name, is_blob, target);
    target->status = entry->status;
    if (!error)
        error = rename_entry(entry, target, 0);
    if (error)
        entry_close(target);
    meta_restore(entry->parent, &kept);
    return error;
}

int move_aside(const struct entry *entry)
{
    struct entry target;
    int error = change_place(entry, false, &target);
    if (error)
        return error;
    entry_close(&target);
    return names_sync(entry->parent);
}

int move_empty_to_blob(const struct entry *entry, struct entry *blob)
{
    return change_place(entry, true, blob);
}

int move_publish(const struct entry *old, enum content_kind kind, const struct temp *temp,
                 bool keep_temp)
{
    struct meta_kept kept;
    int error = meta_unlock_dir(old->parent, &kept);
    if (error)
        return error;
    struct entry target = *old;
    bool is_blob = kind == CONTENT_BLOB;
    bool in_place = is_blob == entry_is_blob(old);
    if (!in_place)
        error = entry_prepare(old->parent, old->name, is_blob, &target);
    if (!error)
        error = check_call(
            keep_temp || temp->is_nameless
                ? linkat(temp->dir, temp->name, target.dir, target.stored_name, AT_SYMLINK_FOLLOW)
                : renameat(temp->dir, temp->name, target.dir, target.stored_name));
    if (!in_place)
        entry_close(&target);
    meta_restore(old->parent, &kept);
    return error;
}

int move_retire(const struct entry *old)
{
    struct meta_kept kept;
    int error = meta_unlock_dir(old->parent, &kept);
    if (error)
        return error;
    error = unlink_entry(old);
    meta_restore(old->parent, &kept);
    return error;
}
