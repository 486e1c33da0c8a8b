#include "core/store/folder.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/path.h"
#include "core/base/status.h"
#include "core/content/meta.h"
#include "core/store/owed.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* 1 if the catalog is to be asked. */
static int has_members(struct folder folder)
{
    return folder.number == FOLDER_FOREIGN ? -E_NO_PACK : folder.number != 0;
}

int folder_find_packed(struct store *store, struct folder folder, const char *name,
                       struct entry *entry)
{
    int result = first_error(entry_at(folder.fd, name, PLACE_PACKED, entry), has_members(folder));
    entry->folder = folder.number;
    if (result <= 0 || (result = catalog_find(store->catalog, folder.number, name, &entry->member)))
        return first_error(result, -ENOENT);
    member_status(entry->member, &entry->status);
    entry->status.st_dev = store->root_status.st_dev;
    return 0;
}

int folder_find(struct store *store, struct folder folder, const char *name, struct entry *entry)
{
    int error = folder.fd < 0 ? -ENOENT : entry_find(folder.fd, name, entry);
    entry->folder = folder.number;
    return error == -ENOENT ? folder_find_packed(store, folder, name, entry) : error;
}

static int add_part(struct catalog *catalog, const struct part *part, struct names *names)
{
    int error = catalog_load(catalog, part->pack);
    for (uint32_t i = 0; !error && i < part->count; i++)
        if (member_is_alive(&part->members[i]))
            error = names_add(names, part->members[i].name, strlen(part->members[i].name));
    return error;
}

int folder_list(struct store *store, struct folder folder, size_t limit, struct names *names)
{
    *names = (struct names){0};
    int error = folder.fd < 0 ? 0 : names_list(folder.fd, limit, names);
    if (error || has_members(folder) <= 0)
        return first_error(error, has_members(folder));
    for (struct part *part = catalog_parts(store->catalog, folder.number); part; part = part->older)
        error = first_error(error, add_part(store->catalog, part, names));
    names_sort(names);
    return error;
}

int folder_count_packed(struct store *store, struct folder folder, struct census *census)
{
    *census = (struct census){0};
    return has_members(folder) > 0 ? catalog_count(store->catalog, folder.number, census)
                                   : has_members(folder);
}

/*
 * Another user's note could show them a folder that they may not enter. ENOENT also if the note
 * goes meanwhile, as when its folder is being removed.
 */
static int read_our_note(const struct store *store, int dir, uint64_t *number)
{
    struct stat note;
    int error = note_read(dir, number);
    if (error || (error = check_call(fstatat(dir, STORE_FOLDER, &note, AT_SYMLINK_NOFOLLOW))))
        return error;
    if (!store->catalog || !catalog_knows(store->catalog, *number) ||
        (note.st_uid != 0 && note.st_uid != store->catalog->keeper.uid))
        *number = FOLDER_FOREIGN;
    return 0;
}

int folder_number(struct store *store, int dir, uint64_t parent, const char *name, uint64_t *number)
{
    int error = store ? read_our_note(store, dir, number) : -ENOENT;
    if (!error)
        return 0;
    struct entry twin;
    *number = 0;
    if (error == -ENOENT &&
        !(error = folder_find_packed(store, (struct folder){-1, parent}, name, &twin)) &&
        S_ISDIR(twin.status.st_mode))
        *number = twin.member->number;
    return error == -ENOENT || error_is_format(error) || (error == -EACCES && !store->catalog)
               ? 0
               : error;
}

int folder_number_alone(struct store *store, int dir, uint64_t *number)
{
    char top[PATH_MAX];
    char path[PATH_MAX + 1];
    *number = 0;
    if (!store->catalog)
        return 0;
    int home = dir_has_store(store->root) ? fd_duplicate(store->root)
                                          : fd_open(store->folder, "..", O_PATH | O_DIRECTORY, 0);
    if (home < 0)
        return home;
    int error = first_error(fd_real_path(home, top), fd_real_path(dir, path));
    const char *below = error ? NULL : path_below(path, top);
    struct folder folder = {-1, 0};
    if (below) {
        memcpy(path + strlen(path), "/", 2);
        error =
            folder_open_parent(store, (struct folder){home, TOP_FOLDER}, below, &below, &folder);
    }
    *number = folder.number;
    fd_close(folder.fd);
    close(home);
    return error == -ENOENT ? folder_number(store, dir, 0, "", number) : error; /* it lies aside */
}

int folder_open(struct store *store, const struct entry *entry, struct folder *folder)
{
    *folder = (struct folder){-1, entry->member ? entry->member->number : 0};
    if (!S_ISDIR(entry->status.st_mode) || entry->member)
        return S_ISDIR(entry->status.st_mode) ? 0 : -ENOTDIR;
    folder->fd = entry_open(entry, O_PATH | O_DIRECTORY);
    return folder->fd < 0
               ? folder->fd
               : folder_number(store, folder->fd, entry->folder, entry->name, &folder->number);
}

static int descend(struct store *store, struct folder *folder, const char *name, size_t length)
{
    char part[NAME_MAX + 1] = {0};
    struct entry entry;
    if (length > NAME_MAX || length == 0 || strcmp(memcpy(part, name, length), ".") == 0)
        return length > NAME_MAX ? -ENAMETOOLONG : 0;
    int error = folder_find(store, *folder, part, &entry);
    if (error)
        return error;
    int parent = folder->fd;
    error = folder_open(store, &entry, folder);
    entry_close(&entry);
    fd_close(parent);
    return error;
}

int folder_open_parent(struct store *store, struct folder from, const char *path, const char **name,
                       struct folder *parent)
{
    *parent = (struct folder){from.fd < 0 ? -1 : fd_open(from.fd, ".", O_PATH | O_DIRECTORY, 0),
                              from.number};
    int error = from.fd >= 0 && parent->fd < 0 ? parent->fd : 0;
    for (const char *slash; !error && (slash = strchr(path, '/')); path = slash + 1)
        error = descend(store, parent, path, (size_t)(slash - path));
    *name = path;
    return error;
}

int folder_open_path(struct store *store, const char *path, struct folder *folder)
{
    char *inside = path_join(path ? path : "", ".");
    *folder = (struct folder){-1, 0};
    int error = inside
                    ? folder_open_parent(store, store->top, inside, &(const char *){NULL}, folder)
                    : -ENOMEM;
    free(inside);
    return error;
}

static int make_way_for_note(int dir)
{
    struct meta_kept kept;
    struct entry aside;
    int error = meta_unlock_dir(dir, &kept);
    if (error)
        return error;
    if (!(error = entry_prepare(dir, STORE_FOLDER, false, &aside)))
        error = faccessat(aside.dir, STORE_FOLDER, F_OK, AT_SYMLINK_NOFOLLOW) == 0
                    ? -EEXIST
                    : check_call(renameat(dir, STORE_FOLDER, aside.dir, STORE_FOLDER));
    entry_close(&aside);
    meta_restore(dir, &kept);
    return error;
}

int folder_give_note(int dir, uint64_t number)
{
    int error = note_read(dir, &(uint64_t){0});
    if (error == -ENOENT && (error = note_write(dir, number)) == -EEXIST && !dir_has_store(dir) &&
        !(error = make_way_for_note(dir)))
        error = note_write(dir, number);
    return error;
}

int folder_sync(struct store *store, struct folder folder)
{
    int error = first_error(folder.fd < 0 ? 0 : names_sync(folder.fd), store_pay_syncs(store));
    return first_error(error, catalog_sync(store->catalog));
}
