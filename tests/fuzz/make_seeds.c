/* Writes valid inputs for the fuzzers to start from, into the folders block, blob and book. */
#include "core/base/bytes.h"
#include "core/book/image.h"
#include "tests/fuzz/fuzz.h"
#include "tests/support/model.h"

#include <stdio.h>

static void save(const char *folder, const uint8_t *bytes, size_t size)
{
    static int number;
    char path[32];
    (void)snprintf(path, sizeof path, "%s/seed%d", folder, number++);
    FILE *file = fopen(path, "wb");
    require(file && fwrite(bytes, 1, size, file) == size && fclose(file) == 0);
}

static void save_blocks(const struct codec *codec, struct random *random)
{
    static uint8_t text[BLOCK_BYTES];
    static uint8_t stored[BLOCK_MAX_STORED_BYTES];
    struct encoder *encoder = encoder_new(0);
    for (int i = 0; i < 6 * TEXT_KINDS; i++) {
        enum text_kind kind = i % TEXT_KINDS;
        size_t size = kind == TEXT_PERIODIC && i % 3 ? BLOCK_BYTES : 60U << i / TEXT_KINDS * 4 / 3;
        random_text(random, kind, text, size);
        save("block", stored, block_encode(encoder, i % 2 ? codec : NULL, text, size, stored));
    }
    encoder_free(encoder);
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

int main(void)
{
    struct random random = {1};
    struct codec *codec = fuzz_codec();
    save_blocks(codec, &random);
    save_blobs(codec, &random);
    save_books();
    codec_free(codec);
    return 0;
}
