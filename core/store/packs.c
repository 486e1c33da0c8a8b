#include "core/store/packs.h"

#include "core/base/clock.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/blob/book_cache.h"
#include "core/pack/catalog_file.h"
#include "core/store/held.h"
#include "core/store/hold.h"
#include "core/store/numbers.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/random.h>
#include <unistd.h>

enum { MAX_SKIP = 1 << 27 }; /* the numbers last for three million runs */

static int make_reader(struct store *store, struct catalog *catalog)
{
    pack_reader_free(store->reader);
    store->reader = pack_reader_new(catalog, book_cache_find, store->books, store->coding_flags);
    return store->reader ? 0 : -ENOMEM;
}

int packs_open(struct store *store, bool expected)
{
    struct catalog *catalog = store->catalog;
    int error = catalog ? 0 : catalog_open(store->folder, &catalog);
    if (error == -ENOENT && !expected)
        return 0;
    if (error)
        return error == -ENOENT || error == -E_DAMAGED ? -E_NO_PACK : error;
    if (!store->catalog && !numbers_are_at_home(store))
        catalog->numbered_since = 0;
    store->catalog = catalog;
    return make_reader(store, catalog);
}

uint64_t packs_begun(struct store *store)
{
    char text[sizeof(struct pack_name)] = {0};
    uint64_t number;
    (void)!readlinkat(store->folder, PACKING_LINK, text, sizeof text - 1);
    return pack_parse_name(text, "", &number) ? number : UINT64_MAX;
}

int packs_begin_run(struct store *store, uint64_t first_pack)
{
    int error = check_call(symlinkat(pack_name(first_pack, "").text, store->folder, PACKING_LINK));
    return error == -EEXIST ? 0 : error; /* the catalog's sync covers it */
}

void packs_end_run(struct store *store)
{
    (void)unlinkat(store->folder, PACKING_LINK, 0);
}

int packs_load_all(struct store *store, struct job *job)
{
    int error = 0;
    for (size_t i = 0; store->catalog && i < store->catalog->count; i++) {
        struct pack *pack = store->catalog->packs[i];
        struct pack_name name = pack_name(pack->number, PACK_SUFFIX);
        int result = pack_load(pack);
        if (result)
            (void)job_fail(job, name.text, result);
        else if (pack->marks_health == MARKS_LOST)
            job_say(job,
                    "warning: %s: its marks were damaged or missing, so deleted files may be back",
                    name.text);
        if (!result && pack->marks_health != MARKS_SOUND)
            (void)members_rewrite_marks(pack);
        error = first_error(error, result);
    }
    return error;
}

int packs_save(struct store *store)
{
    struct catalog *catalog = store->catalog;
    if (!catalog->file_is_behind && !catalog->file_is_flawed && !catalog->file_error)
        return 0;
    uint8_t *file;
    size_t size;
    int error = catalog_encode(catalog, &file, &size);
    if (!error)
        error = store_put(store, CATALOG_FILE, file, size);
    free(file);
    if (error)
        return error;
    catalog->file_is_behind = catalog->file_is_flawed = false;
    catalog->file_error = 0;
    return held_add(store, CATALOG_FILE);
}

int packs_skip_numbers(struct catalog *catalog)
{
    uint64_t chance;
    if (getrandom(&chance, sizeof chance, 0) < 0)
        return last_error();
    bool is_start = catalog->next_number == TOP_FOLDER + 1;
    catalog->next_number += chance % (is_start ? NUMBER_LIMIT / 4 : MAX_SKIP);
    catalog->file_is_behind = true;
    return catalog->next_number < NUMBER_LIMIT - UINT32_MAX ? 0 : -EOVERFLOW;
}

static int start_catalog(struct store *store)
{
    struct catalog *catalog = catalog_new();
    int error =
        catalog ? first_error(packs_skip_numbers(catalog), make_reader(store, catalog)) : -ENOMEM;
    if (error || (error = numbers_note_home(store))) {
        catalog_free(catalog);
        return error;
    }
    catalog->first_number = catalog->next_number;
    catalog->log = store->host ? store->log : NULL;
    hold_names(store);
    catalog->numbered_since = clock_date_ms() + 1;
    store->catalog = catalog;
    store->top.number = TOP_FOLDER;
    hold_names_release(store);
    return 0;
}

int packs_enable(struct store *store)
{
    int error = store->catalog ? 0 : start_catalog(store);
    if (error || store->catalog->dir >= 0)
        return error;
    /* Layout 2 with no catalog would mean that the packs are lost. */
    if ((error = packs_save(store)) ||
        (error = store_put(store, VERSION_FILE, VERSION_PACKED, strlen(VERSION_PACKED))) ||
        (error = held_add(store, VERSION_FILE)))
        return error;
    struct keeper keeper;
    int dir = store_subfolder(store, PACKS_FOLDER);
    if (dir < 0 || (error = keeper_of(dir, &keeper))) {
        fd_close(dir);
        return first_error(dir, error);
    }
    hold_names(store);
    store->catalog->dir = dir;
    store->catalog->keeper = keeper;
    hold_names_release(store);
    return 0;
}

uint64_t packs_new_number(const struct store *store)
{
    return MAX(store->catalog->next_pack, MIN(clock_date_ms(), NUMBER_LIMIT / 2));
}

int packs_commit(struct store *store, struct pack *pack)
{
    struct pack_name name = pack_name(pack->number, PACK_SUFFIX);
    int temp_dir = pack->dir;
    pack->dir = store->catalog->dir;
    pack->marks_health = MARKS_SOUND;
    members_start_dead(pack);
    int error = members_rewrite_marks(pack);
    if (!error)
        error = check_call(renameat(temp_dir, name.text, pack->dir, name.text));
    if (error) {
        pack_free(pack);
        return error;
    }
    hold_names(store);
    error = catalog_add(store->catalog, pack);
    hold_names_release(store);
    if (!error)
        error = fd_sync_dir(store->catalog->dir);
    return error ? error : packs_save(store);
}

/* Notes the packs that have members in need, and those that hold their bytes. */
static int find_needed(const struct catalog *catalog, struct table *needed)
{
    int result = table_init(needed);
    for (size_t i = 0; i < catalog->count && result >= 0; i++) {
        const struct pack *pack = catalog->packs[i];
        result = pack->loaded ? 0 : -E_NO_PACK;
        for (size_t k = 0; k < pack->roll.count && result >= 0; k++)
            if (member_is_needed(&pack->roll.members[k]))
                result = first_error(table_note(needed, pack->number, 0),
                                     table_note(needed, pack->roll.members[k].span.pack, 0));
    }
    return MIN(result, 0);
}

/* The deaths must be durable first: members of other packs may have borrowed from this one. */
static int drop(struct store *store, struct pack *pack)
{
    struct catalog *catalog = store->catalog;
    int error = catalog_sync(catalog);
    if (!error)
        error = check_call(renameat(catalog->dir, pack_name(pack->number, MARKS_SUFFIX).text,
                                    catalog->dir, pack_name(pack->number, GONE_SUFFIX).text));
    if (error)
        return error;
    hold_names(store);
    catalog_drop(catalog, pack);
    hold_names_release(store);
    return 0;
}

static int remove_file(const struct catalog *catalog, uint64_t number, const char *suffix)
{
    int error = check_call(unlinkat(catalog->dir, pack_name(number, suffix).text, 0));
    return error == -ENOENT ? 0 : error;
}

/* The marks of a pack that never came into force, or a copy of some that was never finished. */
static bool is_debris(const struct store *store, const char *name)
{
    uint64_t number;
    return (!store->host && pack_parse_name(name, UNFINISHED_SUFFIX, &number)) ||
           (pack_parse_name(name, MARKS_SUFFIX, &number) && number >= store->catalog->next_pack);
}

int packs_remove_dropped(struct store *store)
{
    const struct catalog *catalog = store->catalog;
    struct names names = {0};
    uint64_t number;
    int error = catalog && catalog->dir >= 0 ? names_list_raw(catalog->dir, &names) : 0;
    for (size_t i = 0; i < names.count && !error; i++)
        if (pack_parse_name(names.items[i], GONE_SUFFIX, &number) &&
            !(error = fd_sync_dir(catalog->dir)))
            error = remove_file(catalog, number, PACK_SUFFIX);
    names_free(&names);
    return error;
}

/* A pack goes once it is dropped for good, and its renamed marks once the catalog's file agrees. */
static int sweep(struct store *store)
{
    struct catalog *catalog = store->catalog;
    struct names names = {0};
    uint64_t number;
    int error = packs_remove_dropped(store);
    if (!error)
        error = names_list_raw(catalog->dir, &names);
    for (size_t i = 0; i < names.count && !error; i++)
        if (is_debris(store, names.items[i]))
            error = check_call(unlinkat(catalog->dir, names.items[i], 0));
    if (!error)
        error = packs_save(store);
    for (size_t i = 0; i < names.count && !error; i++)
        if (pack_parse_name(names.items[i], GONE_SUFFIX, &number))
            error = first_error(remove_file(catalog, number, MARKS_SUFFIX),
                                remove_file(catalog, number, GONE_SUFFIX));
    names_free(&names);
    return error;
}

int packs_drop_dead(struct store *store)
{
    struct catalog *catalog = store->catalog;
    struct table needed;
    int error = find_needed(catalog, &needed);
    for (size_t i = catalog->count; i > 0 && !error; i--)
        if (!table_find(&needed, catalog->packs[i - 1]->number, 0))
            error = drop(store, catalog->packs[i - 1]);
    table_free_notes(&needed);
    return error || catalog->dir < 0 ? error : sweep(store);
}
