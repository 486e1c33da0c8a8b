/* Writes valid inputs for the fuzzers to start from, into a folder for each. */
#include "core/base/bytes.h"
#include "core/base/fd.h"
#include "core/book/image.h"
#include "core/codec/frame.h"
#include "core/pack/catalog_file.h"
#include "tests/fuzz/fuzz.h"
#include "tests/support/model.h"

#include <stdio.h>
#include <sys/mman.h>

static void save(const char *folder, const uint8_t *bytes, size_t size)
{
    static int number;
    char path[32];
    (void)snprintf(path, sizeof path, "%s/seed%d", folder, number++);
    FILE *file = fopen(path, "wb");
    require(file && fwrite(bytes, 1, size, file) == size && fclose(file) == 0);
}

static void save_blocks(const struct codec *codec, struct random *random, enum effort effort)
{
    static uint8_t text[BLOCK_BYTES + 300];
    static uint8_t stored[BLOCK_MAX_STORED_BYTES];
    struct encoder *encoder = encoder_new(coding_with(effort));
    for (int i = 0; i < 6 * TEXT_KINDS; i++) {
        enum text_kind kind = i % TEXT_KINDS;
        size_t size = kind == TEXT_PERIODIC && i % 3 ? BLOCK_BYTES : 60U << i / TEXT_KINDS * 4 / 3;
        random_text(random, kind, text, size);
        save("block", stored, block_encode(encoder, i % 2 ? codec : NULL, text, size, stored));
    }
    random_text(random, TEXT_PERIODIC, text, sizeof text);
    size_t wide = block_encode_wide(encoder, codec, text, sizeof text, stored);
    if (wide > 0)
        save("block", stored, wide);
    encoder_free(encoder);
}

/* With raw parts, so that a change of one byte reaches the columns. */
static void save_records(void)
{
    static const uint8_t skeleton[] = "\0at # is $, at # is $ and %\n";
    static const uint8_t heads[] = "\0#\x2c\2\0\0\x11\2\x01\2\0\0\x0a\x41\0\1\0\0\x70";
    static const uint8_t tails[] = "\0abcdefghijk\1";
    const struct record_frame frame = {
        false, {skeleton, heads, tails}, {sizeof skeleton - 1, sizeof heads - 1, sizeof tails - 1}};
    uint8_t stored[100];
    save("block", stored, frame_write_records(&frame, stored, sizeof stored));
}

/* Its second block is replaced. */
static void save_wide_blob(const struct codec *codec, struct random *random)
{
    static uint8_t text[3 * BLOCK_BYTES];
    struct coder *coder = coder_new(&(struct coder_options){codec, .coding_flags = CODING_BEST});
    struct disk disk;
    struct blob *blob;
    disk_init(&disk, NULL);
    random_text(random, TEXT_PERIODIC, text, sizeof text);
    require(blob_open(&disk.io, coder, NULL, &blob) == 0 &&
            blob_write_block(blob, 0, text, sizeof text) == 0 &&
            blob_write_block(blob, 1, text, 10) == 0 && blob_sync(blob) == 0);
    save("blob", disk.cached.data, disk.cached.size);
    blob_close(blob);
    disk_free(&disk);
    coder_free(coder);
}

static void save_blobs(const struct codec *codec, struct random *random)
{
    struct coder *coder = coder_new(&(struct coder_options){.writing = codec});
    for (int i = 0; i < 24; i++) {
        struct disk disk;
        struct blob *blob;
        uint8_t text[100];
        disk_init(&disk, NULL);
        require(blob_open(&disk.io, coder, NULL, &blob) == 0);
        for (int write = 0; write <= i % 5; write++) {
            random_text(random, (enum text_kind)(i % TEXT_KINDS), text, sizeof text);
            uint64_t block = random_below(random, (size_t)1 << i % 4 * 5);
            require(blob_write_block(blob, block, text, sizeof text) == 0);
            require((i % 3 ? blob_commit(blob) : blob_sync(blob)) == 0);
        }
        save("blob", disk.cached.data, disk.cached.size);
        blob_close(blob);
        disk_free(&disk);
    }
    coder_free(coder);
}

static void save_books(void)
{
    for (enum text_kind kind = 0; kind < TEXT_KINDS; kind++) {
        struct book_file file = train_test_book(kind, 8000, false);
        struct codec *codec;
        struct image image;
        require(book_file_unpack(&file, false, &codec) == 0);
        require(image_from_book(codec_book(codec), &image) == 0);
        save("book", file.bytes, file.size);
        save("book", image.bytes, image.size);
        free(image.bytes);
        free(file.bytes);
        codec_free(codec);
    }
}

/* fuzz_pack.c says how its input is laid out. */
#define PIECE_END "\xfe--\xfe"
enum { AS_COLUMNS = 1, AS_FILES = 2, NO_CATALOG = 4 };
enum { PAGE = 4096, MARKS_PAGES = 4 };

static void put_piece(struct column *seed, const uint8_t *bytes, size_t size)
{
    column_put_bytes(seed, bytes, size);
    column_put_bytes(seed, PIECE_END, strlen(PIECE_END));
}

static void put_marks(struct column *seed, const struct roll *roll)
{
    int fd = memfd_create("marks", 0);
    require(marks_write_all(fd, 2, roll) == 0);
    for (size_t i = 0; i < MARKS_PAGES; i++) {
        uint8_t page[PAGE];
        require(fd_read(fd, page, PAGE, i * PAGE) > 0);
        put_piece(seed, page, i < 2 ? 2 : 64); /* the first bits, or the first slot */
    }
    fd_close(fd);
}

static void put_columns(struct column *seed, uint8_t *bytes, size_t size, size_t count)
{
    struct column columns[ROLL_COLUMNS] = {0};
    struct column stored = {.bytes = bytes, .size = size};
    require(columns_decode(&stored, columns, count, ROLL_MAX_BYTES) == 0);
    for (size_t i = 0; i < count; i++)
        put_piece(seed, columns[i].bytes, columns[i].size);
    columns_free(columns, count);
}

/* It lists both packs, or only the older. */
static void put_catalog(struct column *seed, uint8_t flags, size_t count)
{
    struct part parts[] = {{.folder = TOP_FOLDER}, {.folder = 3}};
    struct pack older = {.number = 1, .parts = parts, .part_count = 2};
    struct pack newer = {.number = 2, .parts = parts, .part_count = 2};
    struct pack *packs[] = {&older, &newer};
    struct catalog catalog = {
        .packs = packs, .count = count, .next_pack = count + 1, .next_number = 9};
    uint8_t *file;
    size_t size;
    require(catalog_encode(&catalog, &file, &size) == 0);
    size_t held = load_le32(file + PAGE - 8);
    if (flags & AS_COLUMNS)
        put_columns(seed, file + 6, held - 6, 3);
    else
        put_piece(seed, file, flags & AS_FILES ? PAGE : held);
    free(file);
}

/* What it holds must fit one sector. */
static void put_pack(struct column *seed, uint8_t flags, const struct roll *roll,
                     const struct book_file *book, const uint8_t *blocks)
{
    uint8_t *file;
    size_t size;
    require(pack_assemble(2, roll, book, blocks, &file, &size) == 0);
    size_t held = load_le32(file + PAGE - 8);
    require(held <= PAGE - 8);
    if (flags & AS_COLUMNS) {
        put_columns(seed, file + 14, load_le32(file + 6), ROLL_COLUMNS);
        put_piece(seed, book ? book->bytes : NULL, book ? book->size : 0);
        put_piece(seed, blocks, roll->block_starts[2]);
    } else {
        put_piece(seed, file, flags & AS_FILES ? size : held);
    }
    free(file);
}

static void save_pack(uint8_t flags, size_t listed, const struct codec *codec,
                      const struct book_file *book)
{
    static const uint8_t xattrs[] = "user.a\0\1xtrusted.b\0\0security.capability\0\1";
    static uint8_t text[BLOCK_BYTES];
    static uint8_t blocks[2 * BLOCK_MAX_STORED_BYTES];
    struct member members[] = {
        {1,
         "a",
         2,
         {2, 0, 100},
         {xattrs, 9},
         .revision = 1,
         .attributes = {S_IFREG | 0644, .uid = 1000}},
        {1, "b", 3, .attributes = {S_IFDIR | 0755, .mtime = {-1, 999999999}}},
        {1, "dead", 4, {2, 100, 5}, .attributes.mode = S_IFLNK | 0777, .dead = true},
        {3,
         "long",
         5,
         {2, 105, BLOCK_BYTES},
         {xattrs, sizeof xattrs},
         .attributes.mode = S_IFREG | 06755},
        {3, "older", 6, {1, 7, 20}, .attributes.mode = S_IFREG},
    };
    struct encoder *encoder = encoder_new(0);
    uint32_t starts[3] = {0};
    for (size_t i = 0; i < BLOCK_BYTES; i++)
        text[i] = "some words "[i % 11];
    starts[1] = block_encode(encoder, NULL, text, BLOCK_BYTES, blocks);
    starts[2] = starts[1] + block_encode(encoder, codec, text, 120, blocks + starts[1]);
    struct roll roll = {members, COUNT_OF(members), BLOCK_BYTES + 120, starts, .has_book = codec};
    roll.book_id = codec ? codec_id(codec) : 0;
    struct column seed = {0};
    column_put_bytes(&seed, &flags, 1);
    put_marks(&seed, &roll);
    put_catalog(&seed, flags, listed);
    put_pack(&seed, flags, &roll, book, blocks);
    save("pack", seed.bytes, seed.size);
    free(seed.bytes);
    encoder_free(encoder);
}

static void save_packs(const struct codec *shared)
{
    struct book *book = book_of(&(struct token){(const uint8_t *)"some words ", 11}, 1);
    struct book_file file;
    struct codec *own;
    require(book_file_pack(book, &file) == 0 && codec_new(book, file.id, true, &own) == 0);
    for (int form = 0; form <= AS_FILES; form++) {
        save_pack(form, 2, NULL, NULL);
        save_pack(form, 1, shared, NULL);
        save_pack(form | NO_CATALOG, 2, own, &file);
    }
    codec_free(own);
    free(file.bytes);
}

int main(void)
{
    struct random random = {1};
    struct codec *codec = fuzz_codec();
    save_blocks(codec, &random, EFFORT_NORMAL);
    save_blocks(codec, &random, EFFORT_BEST);
    save_records();
    save_wide_blob(codec, &random);
    save_blobs(codec, &random);
    save_books();
    save_packs(codec);
    codec_free(codec);
    return 0;
}
