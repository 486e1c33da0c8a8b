#include "core/pack/pack.h"

#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/memory.h"
#include "core/blob/blob.h"
#include "core/blob/group.h"
#include "core/pack/keeper.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

enum { AT_VERSION = 4, AT_FLAGS = 5, AT_ROLL_BYTES = 6, AT_BOOK_BYTES = 10, HEADER_BYTES = 14 };
enum { VERSION = 2 };

static const uint8_t magic[4] = {0x89, 'H', 'P', 'K'};

struct pack_name pack_name(uint64_t number, const char *suffix)
{
    struct pack_name name;
    (void)snprintf(name.text, sizeof name.text, "%012" PRIx64 "%s", number, suffix);
    return name;
}

bool pack_parse_name(const char *name, const char *suffix, uint64_t *number)
{
    *number = strtoull(name, NULL, 16);
    return *number < NUMBER_LIMIT && strcmp(name, pack_name(*number, suffix).text) == 0;
}

struct pack *pack_new(int dir, uint64_t number)
{
    struct pack *pack = calloc(1, sizeof *pack);
    if (pack) {
        pack->dir = dir;
        pack->number = number;
        pack->holds = 1;
        pthread_mutex_init(&pack->lock, NULL);
    }
    return pack;
}

void pack_free(struct pack *pack)
{
    if (!pack || --pack->holds > 0)
        return;
    roll_free(&pack->roll);
    free(pack->parts);
    free(pack->subfolders);
    free(pack);
}

/* A pack keeps no descriptor, as there may be thousands of them. */
static int open_file(const struct pack *pack, const char *suffix)
{
    int fd = pack->dir < 0 ? pack->dir
                           : fd_open(pack->dir, pack_name(pack->number, suffix).text,
                                     O_RDONLY | O_NONBLOCK, 0);
    return fd == -ENOENT ? -E_NO_PACK : fd;
}

static int read_bytes(struct pack *pack, void *to, size_t size, uint64_t offset)
{
    struct sealed sealed = {open_file(pack, PACK_SUFFIX), pack->number, pack->sealed_bytes};
    int mended = sealed.fd < 0 ? sealed.fd : sealed_read(&sealed, to, size, offset);
    fd_close(sealed.fd);
    if (mended > 0)
        pack->was_mended = true;
    return MIN(mended, 0);
}

static int read_header(struct pack *pack)
{
    struct sealed sealed = {0};
    struct stat status = {0};
    uint8_t header[HEADER_BYTES];
    int fd = open_file(pack, PACK_SUFFIX);
    int error = fd < 0 ? fd : sealed_open(fd, pack->number, &sealed);
    if (!error)
        error = check_call(fstat(fd, &status));
    fd_close(fd);
    pack->sealed_bytes = sealed.size;
    if (error || (error = read_bytes(pack, header, sizeof header, 0)))
        return error;
    if (memcmp(header, magic, sizeof magic) != 0)
        return -E_DAMAGED;
    if (header[AT_VERSION] != VERSION || header[AT_FLAGS] != 0)
        return -E_NEWER;
    uint32_t roll_bytes = load_le32(header + AT_ROLL_BYTES);
    uint32_t book_bytes = load_le32(header + AT_BOOK_BYTES);
    if (roll_bytes > ROLL_MAX_BYTES || book_bytes > BOOK_FILE_MAX_BYTES)
        return -E_DAMAGED;
    pack->book_start = HEADER_BYTES + roll_bytes;
    pack->blocks_start = pack->book_start + book_bytes;
    return pack->blocks_start <= MIN(sealed.size, status.st_size) ? 0 : -E_DAMAGED;
}

static int read_roll(struct pack *pack)
{
    struct column stored = {.size = pack->book_start - HEADER_BYTES};
    stored.bytes = malloc(stored.size + 1);
    int error = stored.bytes ? read_bytes(pack, stored.bytes, stored.size, HEADER_BYTES) : -ENOMEM;
    if (!error)
        error = roll_decode(&stored, pack->number, &pack->roll);
    free(stored.bytes);
    return error;
}

static int read_marks(struct pack *pack)
{
    struct stat status = {0};
    int fd = open_file(pack, MARKS_SUFFIX);
    int health = fd < 0 && fd != -E_NO_PACK ? fd : marks_read(fd, pack->number, &pack->roll);
    if (fd >= 0)
        (void)fstat(fd, &status);
    fd_close(fd);
    pack->marks_health = (enum marks_health)MAX(health, 0);
    pack->marks_mtime = status.st_mtime;
    return MIN(health, 0);
}

static bool starts_part(const struct roll *roll, size_t index)
{
    return index == 0 || roll->members[index].folder != roll->members[index - 1].folder;
}

/* The folders must be those that the catalog lists, if it does. */
static int fill_parts(struct pack *pack)
{
    const struct roll *roll = &pack->roll;
    bool is_listed = pack->parts;
    size_t count = 0;
    for (size_t i = 0; i < roll->count; i++) {
        count += starts_part(roll, i);
        if (is_listed &&
            (count > pack->part_count || pack->parts[count - 1].folder != roll->members[i].folder))
            return -E_DAMAGED;
    }
    if (is_listed && count != pack->part_count)
        return -E_DAMAGED;
    if (!is_listed && !(pack->parts = calloc(count + 1, sizeof *pack->parts)))
        return -ENOMEM;
    if (!is_listed)
        pack->part_count = count;
    struct part *part = pack->parts;
    for (size_t i = 0; i < roll->count; i++) {
        struct member *member = &roll->members[i];
        part += i > 0 && starts_part(roll, i);
        if (!is_listed) {
            part->folder = member->folder;
            part->pack = pack;
        }
        if (part->count++ == 0)
            part->members = member;
        part->alive += !member->dead;
        part->alive_folders += !member->dead && S_ISDIR(member->attributes.mode);
        member->part = part;
    }
    return 0;
}

static int by_value(const void *left, const void *right)
{
    uint64_t a = *(const uint64_t *)left;
    uint64_t b = *(const uint64_t *)right;
    return (a > b) - (a < b);
}

bool pack_has_subfolder(const struct pack *pack, uint64_t number)
{
    return pack->subfolder_count > 0 &&
           bsearch(&number, pack->subfolders, pack->subfolder_count, sizeof number, by_value);
}

static int list_subfolders(struct pack *pack)
{
    const struct roll *roll = &pack->roll;
    size_t capacity = 0;
    int error = 0;
    for (size_t i = 0; i < roll->count && !error; i++)
        if (S_ISDIR(roll->members[i].attributes.mode) &&
            !(error = array_reserve(&pack->subfolders, &capacity, pack->subfolder_count + 1,
                                    sizeof *pack->subfolders)))
            pack->subfolders[pack->subfolder_count++] = roll->members[i].number;
    if (pack->subfolder_count > 0)
        qsort(pack->subfolders, pack->subfolder_count, sizeof *pack->subfolders, by_value);
    return error;
}

static int confine(struct pack *pack)
{
    struct keeper keeper;
    int error = keeper_of(pack->dir, &keeper);
    for (size_t i = 0; i < pack->roll.count && !error; i++)
        keeper_confine(keeper, &pack->roll.members[i]);
    return error;
}

static int load(struct pack *pack)
{
    int error = read_header(pack);
    if (!error)
        error = read_roll(pack);
    if (!error)
        error = read_marks(pack);
    if (!error)
        error = confine(pack);
    if (!error && !pack->parts)
        error = list_subfolders(pack);
    if (!error)
        error = fill_parts(pack);
    if (error)
        roll_free(&pack->roll);
    pack->loaded = !error;
    return error;
}

int pack_load(struct pack *pack)
{
    if (pack->loaded)
        return 0;
    pthread_mutex_lock(&pack->lock);
    int error = pack->loaded ? 0 : load(pack);
    pthread_mutex_unlock(&pack->lock);
    return error;
}

static int fetch_block(void *context, uint64_t block, uint8_t *stored)
{
    struct pack *pack = context;
    uint32_t start = pack->roll.block_starts[block];
    uint32_t size = pack->roll.block_starts[block + 1] - start;
    return first_error(read_bytes(pack, stored, size, (uint64_t)pack->blocks_start + start),
                       (int)size);
}

int pack_read_block(struct pack *pack, struct coder *coder, uint64_t block,
                    uint8_t text[BLOCK_BUFFER_BYTES])
{
    const struct roll *roll = &pack->roll;
    if (block >= blocks_in(roll->text_bytes))
        return -E_DAMAGED;
    int result = group_read_block(coder, fetch_block, pack, block, text);
    bool is_whole = result == (int)MIN(roll->text_bytes - block * BLOCK_BYTES, BLOCK_BYTES);
    return result < 0 || is_whole ? result : -E_DAMAGED;
}

int pack_read_book(struct pack *pack, struct book_file *file)
{
    file->size = pack->blocks_start - pack->book_start;
    file->bytes = malloc(file->size + 1);
    int error = file->bytes ? read_bytes(pack, file->bytes, file->size, pack->book_start) : -ENOMEM;
    if (!error)
        error = book_file_check(file);
    return !error && file->id != pack->roll.book_id ? -E_DAMAGED : error;
}

int pack_scrub(struct pack *pack, struct sealed_health *health)
{
    struct sealed sealed = {open_file(pack, PACK_SUFFIX), pack->number, pack->sealed_bytes};
    int error = sealed.fd < 0 ? sealed.fd : sealed_scrub(&sealed, health);
    fd_close(sealed.fd);
    return error;
}

int pack_assemble(uint64_t number, const struct roll *roll, const struct book_file *book,
                  const uint8_t *blocks, uint8_t **file, size_t *file_size)
{
    struct column all = {0};
    uint8_t header[HEADER_BYTES] = {[AT_VERSION] = VERSION};
    *file = NULL;
    memcpy(header, magic, sizeof magic);
    store_le32(header + AT_BOOK_BYTES, book ? (uint32_t)book->size : 0);
    column_put_bytes(&all, header, sizeof header);
    int error = roll_encode(roll, number, &all);
    if (!error)
        store_le32(all.bytes + AT_ROLL_BYTES, (uint32_t)(all.size - HEADER_BYTES));
    if (book)
        column_put_bytes(&all, book->bytes, book->size);
    column_put_bytes(&all, blocks, roll->block_starts[blocks_in(roll->text_bytes)]);
    error = first_error(error, all.error);
    if (!error)
        error = sealed_wrap(number, all.bytes, all.size, file, file_size);
    free(all.bytes);
    return error;
}
