/*
 * Any bytes, as a catalog, two packs and their marks: what is accepted can be listed, found, read
 * and written again.
 *
 * An input is a byte of flags, and then pieces with PIECE_END between them. The first four are the
 * pages of the marks. The flags say what the others are, so that mutations reach every layer.
 */
#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/pack/catalog_file.h"
#include "core/pack/reader.h"
#include "tests/fuzz/fuzz.h"

#include <fcntl.h>
#include <unistd.h>

/* make_seeds.c has these too. */
#define PIECE_END "\xfe--\xfe"
enum {
    AS_COLUMNS = 1, /* 3 columns of the catalog, those of the roll, the book, the blocks */
    AS_FILES = 2,   /* the catalog, the pack. With neither flag, those two before they are sealed */
    NO_CATALOG = 4,
    NO_MARKS = 8,
    OLDER_IS_MISSING = 16,
    OLDER_IS_GONE = 32,
    NEWER_IS_GONE = 64,
};

enum { OLDER = 1, NEWER = 2, PAGE = 4096, MARKS_PAGES = 4 };
enum { MAX_MEMBERS = 16, MAX_READ_BYTES = 3 * BLOCK_BYTES };

static char path[] = "pack-files-XXXXXX"; /* after a fault it stays, beside the input */
static int home;
static int packs;
static struct codec *shared_book;

static struct column next_piece(struct column *input)
{
    size_t left = input->size - input->at;
    uint8_t *start = input->bytes + input->at;
    const uint8_t *end = memmem(start, left, PIECE_END, strlen(PIECE_END));
    size_t size = end ? (size_t)(end - start) : left;
    input->at += MIN(size + strlen(PIECE_END), left);
    return (struct column){.bytes = start, .size = size};
}

static void put_piece(struct column *to, struct column piece)
{
    column_put_bytes(to, piece.bytes, piece.size);
}

/* Each becomes a block of type 0. */
static void put_columns(struct column *to, struct column *input, int count)
{
    for (int i = 0; i < count; i++) {
        struct column piece = next_piece(input);
        column_put(to, piece.size);
        if (piece.size > 0) {
            column_put(to, piece.size + 1);
            column_put(to, 0);
            put_piece(to, piece);
        }
    }
}

static void assemble(struct column *input, struct column *catalog, struct column *pack)
{
    const uint8_t header[14] = {0x89, 'H', 'P', 'K', 2};
    column_put_bytes(catalog, (uint8_t[]){0x89, 'H', 'C', 'T', 2, 0}, 6);
    put_columns(catalog, input, 3);
    column_put_bytes(pack, header, sizeof header);
    put_columns(pack, input, ROLL_COLUMNS);
    struct column book = next_piece(input);
    store_le32(pack->bytes + 6, pack->size - sizeof header);
    store_le32(pack->bytes + 10, book.size);
    put_piece(pack, book);
    put_piece(pack, next_piece(input));
}

static void seal(struct column *content)
{
    struct column file = {0};
    require(sealed_wrap(0, content->bytes, content->size, &file.bytes, &file.size) == 0);
    free(content->bytes);
    *content = file;
}

static void place(int dir, const char *name, bool exists, struct column content)
{
    if (!exists) {
        (void)unlinkat(dir, name, 0);
        return;
    }
    int fd = fd_open(dir, name, O_WRONLY | O_CREAT, 0600);
    require(fd >= 0 && fd_write(fd, content.bytes, content.size, 0) == 0);
    require(ftruncate(fd, (off_t)content.size) == 0);
    fd_close(fd);
}

/* Both packs have the same bytes, which no checksum minds here. */
static void lay_out(unsigned flags, struct column *input)
{
    uint8_t pages[MARKS_PAGES][PAGE] = {0};
    struct column marks = {.bytes = (uint8_t *)pages};
    struct column catalog = {0};
    struct column pack = {0};
    for (size_t i = 0; i < MARKS_PAGES; i++) {
        struct column piece = next_piece(input);
        memcpy(pages[i], piece.bytes, MIN(piece.size, PAGE));
        marks.size = piece.size ? i * PAGE + MIN(piece.size, PAGE) : marks.size;
    }
    if (flags & AS_COLUMNS) {
        assemble(input, &catalog, &pack);
    } else {
        put_piece(&catalog, next_piece(input));
        put_piece(&pack, next_piece(input));
    }
    if (flags & AS_COLUMNS || !(flags & AS_FILES)) {
        seal(&catalog);
        seal(&pack);
    }
    place(home, CATALOG_FILE, !(flags & NO_CATALOG), catalog);
    for (int number = OLDER; number <= NEWER; number++) {
        bool is_missing = number == OLDER && flags & OLDER_IS_MISSING;
        bool is_gone = flags & (number == OLDER ? OLDER_IS_GONE : NEWER_IS_GONE);
        place(packs, pack_name(number, PACK_SUFFIX).text, !is_missing, pack);
        place(packs, pack_name(number, MARKS_SUFFIX).text, !(flags & NO_MARKS), marks);
        place(packs, pack_name(number, GONE_SUFFIX).text, is_gone, marks);
    }
    free(catalog.bytes);
    free(pack.bytes);
}

static int find_book(void *catalog, uint64_t id, struct codec **codec)
{
    if (id != codec_id(shared_book))
        return pack_reader_load_book(catalog, id, 0, codec);
    *codec = codec_hold(shared_book);
    return 0;
}

static void use_member(struct catalog *catalog, struct pack_reader *reader, struct member *member)
{
    char names[64];
    struct stat status;
    struct census census;
    struct member *found;
    member_status(member, &status);
    require(attributes_are_valid(&member->attributes) && !strchr(member->name, '/'));
    require(member->span.size <= MEMBER_MAX_BYTES && member->number < NUMBER_LIMIT);
    if (xattrs_get(member->xattrs, NULL, names, sizeof names) > 0)
        require(xattrs_get(member->xattrs, names, NULL, 0) >= 0);
    (void)xattrs_get(member->xattrs, "user.a", names, sizeof names);
    int error = catalog_find(catalog, member->folder, member->name, &found);
    (void)catalog_count(catalog, member->folder, &census);
    require(member->dead || (!error && member_compare(found, member) == 0 && census.members > 0));

    struct span span = member->span;
    span.size = MIN(span.size, MAX_READ_BYTES);
    uint8_t *text = malloc(MAX(span.size, 1));
    error = pack_reader_read(reader, span, text);
    require(!error || error_is_format(error));
    free(text);
}

static void write_roll_again(const struct pack *pack)
{
    struct column stored = {0};
    struct roll roll;
    require(roll_encode(&pack->roll, pack->number, &stored) == 0);
    require(roll_decode(&stored, pack->number, &roll) == 0 && roll.count == pack->roll.count);
    for (size_t i = 0; i < roll.count; i++) {
        struct span span = pack->roll.members[i].span;
        require(member_compare(&roll.members[i], &pack->roll.members[i]) == 0);
        require(span.size == 0 || memcmp(&span, &roll.members[i].span, sizeof span) == 0);
    }
    roll_free(&roll);
    free(stored.bytes);
}

static void exercise(struct catalog *catalog, bool writes)
{
    struct pack_reader *reader = pack_reader_new(catalog, find_book, catalog, 0);
    for (size_t i = 0; i < catalog->count; i++) {
        struct pack *pack = catalog->packs[i];
        int error = catalog_load(catalog, pack);
        require(!error || error_is_format(error));
        if (error)
            continue;
        for (size_t k = 0; k < MIN(pack->roll.count, MAX_MEMBERS); k++)
            use_member(catalog, reader, &pack->roll.members[k]);
        if (pack->sealed_bytes < 1 << 20)
            require(pack_scrub(pack, &(struct sealed_health){0}) == 0);
        if (writes && pack->number == NEWER)
            write_roll_again(pack);
    }
    pack_reader_free(reader);
}

static void clean_up(void)
{
    lay_out(NO_CATALOG | NO_MARKS | OLDER_IS_MISSING, &(struct column){.bytes = (uint8_t *)""});
    (void)unlinkat(packs, pack_name(NEWER, PACK_SUFFIX).text, 0);
    (void)unlinkat(home, PACKS_FOLDER, AT_REMOVEDIR);
    (void)rmdir(path);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (!shared_book) {
        shared_book = fuzz_codec();
        require(mkdtemp(path) && (home = fd_open(AT_FDCWD, path, O_RDONLY, 0)) >= 0);
        require(mkdirat(home, PACKS_FOLDER, 0700) == 0 && atexit(clean_up) == 0);
        packs = fd_open(home, PACKS_FOLDER, O_RDONLY, 0);
        (void)!fchown(packs, 1000, 1000); /* members are not confined if root is the keeper */
    }
    if (size == 0)
        return 0;
    struct catalog *catalog;
    lay_out(data[0], &(struct column){.bytes = (uint8_t *)data, .size = size, .at = 1});
    int error = catalog_open(home, &catalog);
    require(!error || error_is_format(error));
    if (!error)
        exercise(catalog, size % 8 == 0); /* encoding is slow */
    catalog_free(catalog);
    return 0;
}
