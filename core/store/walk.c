#include "core/store/walk.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/path.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

static int report(const struct walker *walker, const char *path, int error)
{
    return walker->trouble ? walker->trouble(walker->context, path, error) : 0;
}

bool walk_is_within(const char *path, const char *part)
{
    size_t length = part ? strlen(part) : 0;
    return length == 0 ||
           (strncmp(path, part, length) == 0 && (!path[length] || path[length] == '/'));
}

struct walk {
    struct store *store;
    const struct walker *walker;
    struct table *reached;
};

static int walk_names(const struct walk *walk, struct folder folder, const char *prefix);

static int leave(const struct walker *walker, const struct entry *entry, int dir, const char *path)
{
    if (entry->member)
        return walker->leave_packed ? walker->leave_packed(walker->context, entry->member, path)
                                    : 0;
    return walker->leave ? walker->leave(walker->context, dir, path) : 0;
}

static int walk_name(const struct walk *walk, struct folder folder, const char *name,
                     const char *path)
{
    const struct walker *walker = walk->walker;
    if (job_check(walker->job) < 0)
        return -ECANCELED;
    if (!walk_is_within(path, walker->part) && !walk_is_within(walker->part, path))
        return 0;
    struct entry entry;
    int result = folder_find(walk->store, folder, name, &entry);
    if (result)
        return result == -ENOENT ? 0 : report(walker, path, result);
    result = walker->visit ? walker->visit(walker->context, &entry, path) : 0;
    bool descends = result == 0 && S_ISDIR(entry.status.st_mode);
    struct folder below = {-1, 0};
    int error = descends ? folder_open(walk->store, &entry, &below) : 0;
    entry_close(&entry);
    if (descends)
        result = error ? report(walker, path, error) : walk_names(walk, below, path);
    if (descends && !result && !error)
        result = leave(walker, &entry, below.fd, path);
    fd_close(below.fd);
    return MIN(result, 0);
}

static size_t depth_of(const char *path)
{
    size_t depth = 0;
    for (; (path = strchr(path, '/')); path++)
        depth++;
    return depth;
}

/* Two ways to one folder's members come from a copied note, or from a forged pack with a loop. */
static int admit(const struct walk *walk, struct folder folder, const char *prefix)
{
    bool counts = folder.number != 0 && folder.number != FOLDER_FOREIGN;
    int result = counts ? table_note(walk->reached, folder.number, 0) : 0;
    if (result)
        return first_error(result, -E_TWO_WAYS);
    return depth_of(prefix) > WALK_MAX_DEPTH ? -ENAMETOOLONG : 0;
}

static int walk_names(const struct walk *walk, struct folder folder, const char *prefix)
{
    const struct walker *walker = walk->walker;
    struct names names = {0};
    int error = admit(walk, folder, prefix);
    if (error == -E_TWO_WAYS && walk->store && walk->store->host)
        return 0; /* it was moved while we walked */
    if (!error)
        error = walker->real_folders_only
                    ? names_list_folders(folder.fd, &names)
                    : folder_list(walk->store, folder, walker->glance ? walker->glance : SIZE_MAX,
                                  &names);
    if (error)
        error = report(walker, *prefix ? prefix : ".", error);
    for (size_t i = 0; i < names.count && !error; i++) {
        char *path = path_join(prefix, names.items[i]);
        error = path ? walk_name(walk, folder, names.items[i], path) : -ENOMEM;
        free(path);
    }
    names_free(&names);
    return error;
}

/* With no name, it walks the whole folder. */
int walk_entry(struct store *store, struct folder folder, const char *name, const char *path,
               const struct walker *walker)
{
    struct table reached;
    const struct walk walk = {store, walker, walker->reached ? walker->reached : &reached};
    int error = table_init(&reached);
    if (!error)
        error = name ? walk_name(&walk, folder, name, path) : walk_names(&walk, folder, path);
    table_free_notes(&reached);
    return error;
}

int walk_folder(struct store *store, struct folder folder, const char *prefix,
                const struct walker *walker)
{
    return walk_entry(store, folder, NULL, prefix, walker);
}

int walk_tree(int dir, const char *prefix, const struct walker *walker)
{
    return walk_folder(NULL, (struct folder){dir, 0}, prefix, walker);
}

int walk_open_parent(int root, const char *path, const char **name)
{
    struct folder parent;
    int error = folder_open_parent(NULL, (struct folder){root, 0}, path, name, &parent);
    if (error)
        fd_close(parent.fd);
    return error ? error : parent.fd;
}
