/*
 * A Huffman code compiled for decoding.
 *
 * The first TABLE_BITS bits of a field pick an entry that holds the field's length and a base. The
 * field, read as a number, plus that base is the value. One step so decodes a word with its extra
 * bits, or one of the many long words of a book: in a canonical code, words of one length count up.
 */
#ifndef HUFFFS_DECODE_TABLE_H
#define HUFFFS_DECODE_TABLE_H

#include "core/book/huffman.h"
#include "core/codec/alphabet.h"

enum { TABLE_BITS = SMALL_CODE_MAX_BITS, ENTRY_LENGTH_BITS = 6 };

struct decode_table {
    /* base * 64 + length. Zero where words of several lengths start so, or none. */
    int32_t entries[1 << TABLE_BITS];

    /* For those cases, by length: where its words end (as 24-bit fractions), and its entry. */
    uint32_t length_ends[HUFFMAN_MAX_BITS + 1];
    int32_t length_entries[HUFFMAN_MAX_BITS + 1];
};

/* A table for a small code. Its values are those of small_code_range(). */
int decode_table_small(struct decode_table *table, enum code_kind kind, const uint8_t *lengths);

/* A table for a book's main code. Its values are positions in `ranked`, the symbols by word. */
void decode_table_ranked(struct decode_table *table, const struct code *code,
                         const uint32_t *ranked);

/* The entry for a window whose own entry is zero. Zero if no word starts the window. */
int32_t decode_table_search(const struct decode_table *table, uint64_t window);

#endif
