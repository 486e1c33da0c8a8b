/*
 * A Huffman code compiled for decoding.
 *
 * The first TABLE_BITS bits of a field give its length and a base. The field, read as a number,
 * plus that base is the value. One step so decodes a word with its extra bits, or one of the many
 * long words of a book: in a canonical code, words of one length count up. In the byte code, which
 * has neither, the base alone is the value.
 */
#ifndef HUFFFS_DECODE_TABLE_H
#define HUFFFS_DECODE_TABLE_H

#include "core/book/huffman.h"
#include "core/codec/alphabet.h"

enum { TABLE_BITS = SMALL_CODE_MAX_BITS, TABLE_SIZE = 1 << TABLE_BITS, FILL_STEP = 8 };

struct decode_table {
    uint8_t
        lengths[TABLE_SIZE + FILL_STEP]; /* zero where words of several lengths start so, or none */
    uint32_t bases[TABLE_SIZE + FILL_STEP];

    /* For those cases, by length: where its words end (as 24-bit fractions), and their base. */
    uint32_t length_ends[HUFFMAN_MAX_BITS + 1];
    uint32_t length_bases[HUFFMAN_MAX_BITS + 1];
};

/* A table for a small code. Its values are those of small_code_range(). */
int decode_table_small(struct decode_table *table, enum code_kind kind, const uint8_t *lengths,
                       uint32_t symbols);

/* A table for a book's main code, which has so many words of each length. Its values are their
 * positions in the order of words. */
void decode_table_of_book(struct decode_table *table,
                          const uint32_t with_length[HUFFMAN_MAX_BITS + 1]);

/* The length of a word that `lengths` does not give. Zero if no word starts the window. */
static inline size_t decode_table_search(const struct decode_table *table, uint64_t window)
{
    uint64_t fraction = window >> (64 - HUFFMAN_MAX_BITS);
    for (size_t length = TABLE_BITS + 1; length <= HUFFMAN_MAX_BITS; length++)
        if (fraction < table->length_ends[length])
            return length;
    return 0;
}

#endif
