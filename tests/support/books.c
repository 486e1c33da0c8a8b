#include "tests/support/books.h"

#include "core/base/bytes.h"
#include "core/book/huffman.h"
#include "core/train/train.h"

#include <stdlib.h>

static void must(bool worked)
{
    if (!worked)
        abort();
}

struct book_file train_test_book(enum text_kind kind, size_t size, bool words_only)
{
    struct random random = {kind};
    struct sample sample = {.max_bytes = SAMPLE_MAX_BYTES};
    uint8_t text[4096];
    for (size_t done = 0; done < size; done += sizeof text) {
        random_text(&random, kind, text, sizeof text);
        must(sample_add(&sample, done, text, sizeof text) == 0);
    }
    sample_finish(&sample);
    struct book_file file;
    must(train_book(&sample, words_only, &(struct job){.threads = 2}, &file) == 0);
    sample_free(&sample);
    return file;
}

struct codec *train_test_codec(enum text_kind kind, size_t size, bool words_only)
{
    struct book_file file = train_test_book(kind, size, words_only);
    struct codec *codec;
    must(book_file_unpack(&file, true, &codec) == 0);
    free(file.bytes);
    return codec;
}

struct book *book_of(const struct token *entries, uint32_t count)
{
    uint32_t symbols = SYMBOL_ENTRY + count;
    uint32_t *ones = malloc(symbols * sizeof *ones);
    uint8_t *main_lengths = malloc(symbols);
    uint8_t distance_lengths[DISTANCE_SYMBOLS];
    uint8_t byte_lengths[BYTE_SYMBOLS];
    must(ones && main_lengths);
    for (uint32_t i = 0; i < symbols; i++)
        ones[i] = 1;
    must(huffman_lengths(ones, symbols, BOOK_MAX_BITS, main_lengths) == 0);
    memset(distance_lengths, 6, sizeof distance_lengths);
    memset(byte_lengths, 8, sizeof byte_lengths);
    struct book_contents contents = {
        entries, count, {main_lengths, distance_lengths, byte_lengths}};
    struct book *book;
    must(book_new(&contents, &book) == 0);
    free(main_lengths);
    free(ones);
    return book;
}
