#include "core/pack/catalog_file.h"

#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/base/fd.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdlib.h>

enum { PACKS, FOLDERS, SUBFOLDERS, COLUMNS };
enum { MAGIC_BYTES = 4, MAX_PARTS = 1 << 25 };

static const uint8_t header[] = {0x89, 'H', 'C', 'T', 2, 0};

int catalog_encode(const struct catalog *catalog, uint8_t **file, size_t *size)
{
    struct column columns[COLUMNS] = {0};
    struct column stored = {0};
    const uint64_t head[] = {catalog->next_pack,      catalog->first_number,
                             catalog->next_number,    catalog->packed_at,
                             catalog->packed_with,    effort_to_number(catalog->packed_effort),
                             catalog->numbered_since, catalog->was_packed,
                             catalog->trained_on,     catalog->packed_since_training,
                             catalog->count};
    for (size_t i = 0; i < COUNT_OF(head); i++)
        column_put(&columns[PACKS], head[i]);
    size_t parts = 0;
    for (size_t i = 0; i < catalog->count; i++) {
        const struct pack *pack = catalog->packs[i];
        column_put(&columns[PACKS], pack->number);
        column_put(&columns[PACKS], pack->part_count);
        for (size_t k = 0; k < pack->part_count; k++)
            column_put(&columns[FOLDERS],
                       pack->parts[k].folder - (k > 0 ? pack->parts[k - 1].folder : 0));
        column_put(&columns[SUBFOLDERS], pack->subfolder_count);
        for (size_t k = 0; k < pack->subfolder_count; k++)
            column_put(&columns[SUBFOLDERS],
                       pack->subfolders[k] - (k > 0 ? pack->subfolders[k - 1] : 0));
        parts += pack->part_count;
    }
    column_put_bytes(&stored, header, sizeof header);
    *file = NULL;
    int error = parts > MAX_PARTS ? -EFBIG : columns_encode(columns, COLUMNS, &stored);
    if (!error)
        error = sealed_wrap(0, stored.bytes, stored.size, file, size);
    columns_free(columns, COLUMNS);
    free(stored.bytes);
    return error;
}

static int take_subfolders(struct pack *pack, struct column *column)
{
    uint64_t count = column_get(column);
    if (count > PACK_MAX_MEMBERS || count > column->size - column->at)
        return -E_DAMAGED;
    if (!(pack->subfolders = calloc((size_t)count + 1, sizeof *pack->subfolders)))
        return -ENOMEM;
    for (uint64_t number = 0; pack->subfolder_count < count;)
        pack->subfolders[pack->subfolder_count++] = number += column_get(column);
    return 0;
}

static int take_pack(struct catalog *catalog, struct column *columns)
{
    uint64_t number = column_get(&columns[PACKS]);
    uint64_t count = column_get(&columns[PACKS]);
    if (number >= catalog->next_pack || count == 0 || count > PACK_MAX_MEMBERS ||
        (catalog->count > 0 && number <= catalog->packs[catalog->count - 1]->number))
        return -E_DAMAGED;
    struct pack *pack = pack_new(catalog->dir, number);
    int error = pack && (pack->parts = calloc((size_t)count, sizeof *pack->parts)) ? 0 : -ENOMEM;
    for (uint64_t folder = 0; !error && pack->part_count < count; pack->part_count++) {
        uint64_t step = column_get(&columns[FOLDERS]);
        error = step == 0 || step >= catalog->next_number - folder ? -E_DAMAGED : 0;
        pack->parts[pack->part_count].folder = folder += step;
        pack->parts[pack->part_count].pack = pack;
    }
    if (!error && !(error = take_subfolders(pack, &columns[SUBFOLDERS])))
        return catalog_add(catalog, pack);
    pack_free(pack);
    return error;
}

static int decode(struct catalog *catalog, struct column *stored)
{
    const uint8_t *start = column_get_bytes(stored, sizeof header);
    if (!start || memcmp(start, header, sizeof header) != 0)
        return start && memcmp(start, header, MAGIC_BYTES) == 0 ? -E_NEWER : -E_DAMAGED;
    struct column columns[COLUMNS] = {0};
    int error = columns_decode(stored, columns, COLUMNS, CATALOG_MAX_BYTES);
    catalog->next_pack = column_get(&columns[PACKS]);
    catalog->first_number = column_get(&columns[PACKS]);
    catalog->next_number = column_get(&columns[PACKS]);
    catalog->packed_at = column_get(&columns[PACKS]);
    catalog->packed_with = column_get(&columns[PACKS]);
    catalog->packed_effort = effort_from_number(column_get(&columns[PACKS]));
    catalog->numbered_since = column_get(&columns[PACKS]);
    catalog->was_packed = column_get(&columns[PACKS]);
    catalog->trained_on = column_get(&columns[PACKS]);
    catalog->packed_since_training = column_get(&columns[PACKS]);
    if (!error && (MAX(catalog->next_pack, catalog->next_number) > NUMBER_LIMIT ||
                   catalog->next_number <= TOP_FOLDER))
        error = -E_DAMAGED;
    size_t parts = 0;
    for (uint64_t left = column_get(&columns[PACKS]); left > 0 && !error; left--)
        if (!(error = take_pack(catalog, columns)) &&
            (parts += catalog->packs[catalog->count - 1]->part_count) > MAX_PARTS)
            error = -E_DAMAGED;
    error = first_error(error, columns_finish(columns, COLUMNS));
    columns_free(columns, COLUMNS);
    return error;
}

static int read_file(struct catalog *catalog, int home)
{
    struct column stored = {0};
    struct sealed sealed;
    struct sealed_health health = {0};
    int fd = fd_open(home, CATALOG_FILE, O_RDONLY | O_NONBLOCK, 0);
    int result = fd < 0 ? fd : sealed_slurp(fd, 0, CATALOG_MAX_BYTES, &stored.bytes, &stored.size);
    if (result >= 0 && sealed_open(fd, 0, &sealed) == 0)
        (void)sealed_scrub(&sealed, &health);
    fd_close(fd);
    if (result >= 0)
        result = decode(catalog, &stored);
    catalog->file_is_flawed = health.bad > 0;
    catalog->file_is_behind = false;
    free(stored.bytes);
    return result;
}

static int by_spelling(const struct dirent **a, const struct dirent **b)
{
    return strcmp((*a)->d_name, (*b)->d_name);
}

/* One that cannot be read is added with no folders, and so is named by whoever checks the packs. */
static int add_unlisted(struct catalog *catalog, uint64_t number)
{
    struct pack *pack = pack_new(catalog->dir, number);
    int error = pack ? pack_load(pack) : -ENOMEM;
    if (error == -E_DAMAGED) /* so that a later load cannot bring parts that the catalog lacks */
        error = (pack->parts = calloc(1, sizeof *pack->parts)) ? 0 : -ENOMEM;
    if (!error)
        return catalog_add(catalog, pack);
    pack_free(pack);
    return error;
}

/* Adds the packs that were made since the file was written, and drops those that went. */
static int catch_up(struct catalog *catalog)
{
    struct dirent **found = NULL;
    int count = scandirat(catalog->dir, ".", &found, NULL, by_spelling);
    int error = check_call(count);
    for (int i = 0; i < count; i++) {
        uint64_t number;
        if (!error && pack_parse_name(found[i]->d_name, PACK_SUFFIX, &number) &&
            number >= catalog->next_pack)
            error = add_unlisted(catalog, number);
    }
    for (int i = 0; i < count; i++) {
        uint64_t number;
        if (pack_parse_name(found[i]->d_name, GONE_SUFFIX, &number) &&
            catalog_pack(catalog, number))
            catalog_drop(catalog, catalog_pack(catalog, number));
        free(found[i]);
    }
    free(found);
    return error;
}

static int start(int home, struct catalog **catalog)
{
    if (!(*catalog = catalog_new()))
        return -ENOMEM;
    (*catalog)->dir = fd_open(home, PACKS_FOLDER, O_RDONLY | O_DIRECTORY, 0);
    int dir = (*catalog)->dir;
    return dir >= 0 || dir == -ENOENT ? keeper_of(dir < 0 ? home : dir, &(*catalog)->keeper) : dir;
}

int catalog_open(int home, struct catalog **opened)
{
    int error = start(home, opened);
    int unread = error ? 0 : read_file(*opened, home);
    if ((unread == -ENOENT || unread == -E_DAMAGED) && (*opened)->dir >= 0) {
        catalog_free(*opened);
        if (!(error = start(home, opened)))
            (*opened)->file_error = unread;
    } else {
        error = first_error(error, unread);
    }
    if (!error && (*opened)->dir >= 0)
        error = catch_up(*opened);
    if (error) {
        catalog_free(*opened);
        *opened = NULL;
    }
    return error;
}
