#include "core/store/ways.h"

#include "core/base/checksum.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/store/walk.h"

#include <string.h>
#include <sys/param.h>

struct search {
    struct store *store;
    struct table scanned; /* the packs that were looked through */
    struct table
        alive; /* the folders among their live members: each by itself, and with its place */
};

static int refuse(void *context, const char *path, int error)
{
    const struct search *search = context;
    if (error != -E_TWO_WAYS)
        return 0; /* what we cannot reach, we cannot change either */
    search->store->log("%s: another folder has the same packed files, so deleting either would "
                       "empty both; remove the symlink %s/" STORE_FOLDER
                       " in the backing directory to leave them to the other",
                       path, path);
    return error;
}

static uint64_t place_of(uint64_t folder, const char *name)
{
    return hash_bytes(name, strlen(name), folder) | 1;
}

static int scan(struct search *search, struct pack *pack)
{
    int result = table_note(&search->scanned, pack->number, 0);
    if (result || pack_load(pack) < 0)
        return MIN(result, 0);
    for (size_t i = 0; i < pack->roll.count && result >= 0; i++) {
        const struct member *member = &pack->roll.members[i];
        if (member_is_alive(member) && S_ISDIR(member_attributes(member).mode))
            result = first_error(
                table_note(&search->alive, member->number, 0),
                table_note(&search->alive, member->number, place_of(member->folder, member->name)));
    }
    return MIN(result, 0);
}

/* The member that a real folder hides is no second path. */
static int visit(void *context, const struct entry *entry, const char *path)
{
    struct search *search = context;
    const struct catalog *catalog = search->store->catalog;
    struct folder folder = {-1, 0};
    bool has_members =
        !entry->member && folder_open(search->store, entry, &folder) == 0 && folder.number != 0;
    fd_close(folder.fd);
    int error = 0;
    for (size_t i = 0; has_members && i < catalog->count && !error; i++)
        if (pack_has_subfolder(catalog->packs[i], folder.number))
            error = scan(search, catalog->packs[i]);
    if (has_members && table_find(&search->alive, folder.number, 0) &&
        !table_find(&search->alive, folder.number, place_of(entry->folder, entry->name)))
        return refuse(search, path, -E_TWO_WAYS);
    return first_error(error, entry->member ? WALK_SKIP : 0);
}

int ways_check(struct store *store)
{
    if (!store->catalog)
        return 0;
    struct search search = {.store = store};
    int error = first_error(table_init(&search.scanned), table_init(&search.alive));
    if (!error)
        error = walk_folder(store, store->top, "",
                            &(struct walker){visit, refuse, &search, .real_folders_only = true});
    table_free_notes(&search.scanned);
    table_free_notes(&search.alive);
    return error;
}
