#include "core/codec/decode_table.h"

#include "core/base/error.h"

/* It writes up to FILL_STEP places too many, so call it in ascending order. */
static void fill(struct decode_table *table, size_t from, size_t to, unsigned length, uint32_t base)
{
    for (; from < to; from += FILL_STEP) {
        memset(table->lengths + from, (int)length, FILL_STEP);
#pragma GCC unroll 8
        for (size_t i = 0; i < FILL_STEP; i++)
            table->bases[from + i] = base;
    }
}

/* The symbols are taken in the order of their words, which makes every branch predictable. */
int decode_table_small(struct decode_table *table, enum code_kind kind, const uint8_t *lengths,
                       uint32_t symbols)
{
    uint8_t with_length[TABLE_BITS + 1][BYTE_SYMBOLS] = {{0}};
    uint32_t counts[TABLE_BITS + 1] = {0};
    for (uint32_t symbol = 0; symbol < symbols; symbol++) {
        if (lengths[symbol] > TABLE_BITS)
            return -E_DAMAGED;
        if (lengths[symbol] > 0)
            with_length[lengths[symbol]][counts[lengths[symbol]]++] = (uint8_t)symbol;
    }
    uint32_t taken = 0;
    for (unsigned bits = 1; bits <= TABLE_BITS; bits++) {
        uint32_t span = TABLE_SIZE >> bits;
        if (taken + counts[bits] * span > TABLE_SIZE)
            return -E_DAMAGED;
        for (uint32_t i = 0; i < counts[bits]; i++, taken += span) {
            struct range range = small_code_range(kind, with_length[bits][i]);
            uint32_t word = kind == CODE_BYTE ? 0 : taken >> (TABLE_BITS - bits);
            fill(table, taken, taken + span, bits + range.extra_bits,
                 range.first - (word << range.extra_bits));
        }
    }
    fill(table, taken, TABLE_SIZE, 0, 0);
    memset(table->length_ends, 0, sizeof table->length_ends);
    return taken == TABLE_SIZE || taken == counts[1] * TABLE_SIZE / 2 ? 0 : -E_DAMAGED;
}

void decode_table_of_book(struct decode_table *table,
                          const uint32_t with_length[HUFFMAN_MAX_BITS + 1])
{
    const uint32_t step = 1U << (HUFFMAN_MAX_BITS - TABLE_BITS);
    memset(table, 0, sizeof *table);
    uint32_t rank = 0;
    for (unsigned length = 1; length <= HUFFMAN_MAX_BITS; length++) {
        uint32_t first = rank;
        rank += with_length[length];
        unsigned spare_bits = HUFFMAN_MAX_BITS - length;
        uint32_t start = table->length_ends[length - 1];
        uint32_t end = start + ((rank - first) << spare_bits);
        table->length_ends[length] = end;
        table->length_bases[length] = first - (start >> spare_bits);
        for (size_t at = (start + step - 1) / step; at < end / step; at++) {
            table->lengths[at] = (uint8_t)length;
            table->bases[at] = table->length_bases[length];
        }
    }
}
