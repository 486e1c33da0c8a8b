#include "core/pack/catalog.h"

#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/list.h"
#include "core/base/memory.h"

#include <stdlib.h>

struct catalog *catalog_new(void)
{
    struct catalog *catalog = malloc(sizeof *catalog);
    if (catalog)
        *catalog = (struct catalog){
            .dir = -ENOENT, .lock = PTHREAD_MUTEX_INITIALIZER, .next_number = TOP_FOLDER + 1};
    if (catalog && table_init(&catalog->parts) == 0)
        return catalog;
    free(catalog);
    return NULL;
}

void catalog_free(struct catalog *catalog)
{
    if (!catalog)
        return;
    for (size_t i = 0; i < catalog->count; i++)
        pack_free(catalog->packs[i]);
    free(catalog->packs);
    table_free(&catalog->parts, NULL);
    fd_close(catalog->dir);
    free(catalog);
}

struct part *catalog_parts(const struct catalog *catalog, uint64_t folder)
{
    struct table_link *link = table_find(&catalog->parts, folder, 0);
    return link ? CONTAINER_OF(link, struct part, by_folder) : NULL;
}

int catalog_add(struct catalog *catalog, struct pack *pack)
{
    pthread_mutex_lock(&catalog->lock);
    int error = array_reserve(&catalog->packs, &catalog->capacity, catalog->count + 1,
                              sizeof(struct pack *));
    if (!error)
        catalog->packs[catalog->count++] = pack;
    pthread_mutex_unlock(&catalog->lock);
    if (error) {
        pack_free(pack);
        return error;
    }
    catalog->next_pack = MAX(catalog->next_pack, pack->number + 1);
    catalog->file_is_behind = true;
    for (struct part *part = pack->parts; part && part < pack->parts + pack->part_count; part++) {
        if ((part->older = catalog_parts(catalog, part->folder)))
            table_remove(&catalog->parts, &part->older->by_folder);
        table_add(&catalog->parts, &part->by_folder, part->folder, 0);
    }
    uint64_t next = catalog->next_number;
    for (const struct member *member = pack->roll.members;
         member && member < pack->roll.members + pack->roll.count; member++)
        next = MAX(next, MAX(member->number, member->folder) + 1);
    catalog->next_number = next;
    return 0;
}

void catalog_drop(struct catalog *catalog, struct pack *pack)
{
    for (struct part *part = pack->parts; part < pack->parts + pack->part_count; part++) {
        struct part *newer = catalog_parts(catalog, part->folder);
        if (newer == part) {
            table_remove(&catalog->parts, &part->by_folder);
            if (part->older)
                table_add(&catalog->parts, &part->older->by_folder, part->folder, 0);
            continue;
        }
        while (newer->older != part)
            newer = newer->older;
        newer->older = part->older;
    }
    size_t kept = 0;
    pthread_mutex_lock(&catalog->lock);
    for (size_t i = 0; i < catalog->count; i++)
        if (catalog->packs[i] != pack)
            catalog->packs[kept++] = catalog->packs[i];
    catalog->count = kept;
    pthread_mutex_unlock(&catalog->lock);
    catalog->file_is_behind = true;
    pack_free(pack);
}

bool catalog_knows(const struct catalog *catalog, uint64_t folder)
{
    return folder > TOP_FOLDER && folder >= catalog->first_number &&
           folder < (catalog->first_number ? catalog->next_number : NUMBER_LIMIT);
}

/* The oldest pack with at least this number, or NULL. */
static struct pack *first_from(const struct catalog *catalog, uint64_t number)
{
    size_t low = 0;
    for (size_t high = catalog->count; low < high;) {
        size_t middle = (low + high) / 2;
        if (catalog->packs[middle]->number < number)
            low = middle + 1;
        else
            high = middle;
    }
    return low < catalog->count ? catalog->packs[low] : NULL;
}

struct pack *catalog_pack(struct catalog *catalog, uint64_t number)
{
    pthread_mutex_lock(&catalog->lock);
    struct pack *pack = first_from(catalog, number);
    pack = pack && pack->number == number ? pack : NULL;
    pthread_mutex_unlock(&catalog->lock);
    return pack;
}

struct pack *catalog_next(struct catalog *catalog, struct pack *previous)
{
    pthread_mutex_lock(&catalog->lock);
    struct pack *pack = first_from(catalog, previous ? previous->number + 1 : 0);
    if (pack)
        pack->holds++;
    pthread_mutex_unlock(&catalog->lock);
    pack_free(previous);
    return pack;
}

void catalog_mention(struct catalog *catalog, struct pack *pack, int error)
{
    const char *trouble = NULL;
    if (error)
        trouble = error == -E_NO_PACK ? "missing" : error_text(error);
    else if (pack->marks_health == MARKS_LOST)
        trouble = "its marks are damaged or missing, so deleted files may be back";
    else if (pack->was_mended || pack->marks_health == MARKS_FLAWED)
        trouble = "a bad sector, but nothing is lost; 'hufffs --pack' writes it anew";
    if (trouble && catalog->log && !atomic_exchange(&pack->was_mentioned, true))
        catalog->log("pack %s: %s", pack_name(pack->number, PACK_SUFFIX).text, trouble);
}

int catalog_load(struct catalog *catalog, struct pack *pack)
{
    if (pack->loaded)
        return 0;
    int error = pack_load(pack);
    catalog_mention(catalog, pack, error);
    return error;
}

static int by_name(const void *name, const void *member)
{
    return strcmp(name, ((const struct member *)member)->name);
}

static struct member *search(const struct part *part, const char *name)
{
    return bsearch(name, part->members, part->count, sizeof *part->members, by_name);
}

static int find_in(struct catalog *catalog, struct part *part, const char *name,
                   struct member **member)
{
    int error = catalog_load(catalog, part->pack);
    *member = error ? NULL : search(part, name);
    return *member && member_is_alive(*member) ? 0 : first_error(error, -ENOENT);
}

int catalog_find(struct catalog *catalog, uint64_t folder, const char *name, struct member **member)
{
    int error = -ENOENT;
    for (struct part *part = catalog_parts(catalog, folder); part; part = part->older) {
        int result = find_in(catalog, part, name, member);
        if (result == 0 || (result != -ENOENT && !error_is_format(result)))
            return result;
        error = error == -ENOENT ? result : error;
    }
    return error;
}

struct member *catalog_find_any(struct catalog *catalog, uint64_t folder, const char *name)
{
    struct member *member = NULL;
    for (struct part *part = catalog_parts(catalog, folder); part && !member; part = part->older)
        member = part->pack->loaded ? search(part, name) : NULL;
    return member;
}

/* The first sync is for the newer member that may have taken the shadow's place. */
int catalog_withdraw(struct catalog *catalog, uint64_t folder, const char *name)
{
    int error = 0;
    for (struct part *part = catalog_parts(catalog, folder); part && !error; part = part->older) {
        struct member *member = part->shadows > 0 ? search(part, name) : NULL;
        if (member && member_is_shadow(member) && !(error = catalog_sync(catalog)) &&
            !(error = member_kill(member)))
            error = members_sync(part->pack);
    }
    return error;
}

/* An older member must be dead for good before the newer one that hides it dies. */
int catalog_kill(struct catalog *catalog, uint64_t folder, const char *name, uint64_t below)
{
    for (struct part *part = catalog_parts(catalog, folder); part; part = part->older) {
        struct member *member;
        int error = part->pack->number < below ? find_in(catalog, part, name, &member) : -ENOENT;
        if (error == -ENOENT || error_is_format(error))
            continue;
        int older = error ? error : catalog_kill(catalog, folder, name, part->pack->number);
        error = older > 0 ? catalog_sync(catalog) : older;
        return first_error(error ? error : member_kill(member), 1);
    }
    return 0;
}

int catalog_count(struct catalog *catalog, uint64_t folder, struct census *census)
{
    int error = 0;
    *census = (struct census){0};
    for (struct part *part = catalog_parts(catalog, folder); part; part = part->older) {
        error = first_error(error, catalog_load(catalog, part->pack));
        census->members += part->alive;
        census->folders += part->alive_folders;
    }
    return error;
}

int catalog_sync(struct catalog *catalog)
{
    int error = 0;
    for (struct pack *pack = NULL; catalog && (pack = catalog_next(catalog, pack));)
        error = first_error(error, members_sync(pack));
    return error;
}
