#include "core/codec/decode_table.h"

static void fill(struct decode_table *table, size_t from, size_t to, unsigned length, uint32_t base)
{
    for (; from + 4 <= to; from += 4) {
        memset(table->lengths + from, (int)length, 4);
        memcpy(table->bases + from, (const uint32_t[]){base, base, base, base}, 4 * sizeof base);
    }
    for (; from < to; from++) {
        table->lengths[from] = (uint8_t)length;
        table->bases[from] = base;
    }
}

int decode_table_small(struct decode_table *table, enum code_kind kind, const uint8_t *lengths)
{
    uint32_t words[BYTE_SYMBOLS];
    uint32_t symbols = small_code_symbols(kind);
    int error = huffman_words(lengths, symbols, TABLE_BITS, words);
    if (error)
        return error;

    memset(table->lengths, 0, sizeof table->lengths);
    memset(table->length_ends, 0, sizeof table->length_ends);
    for (uint32_t symbol = 0; symbol < symbols; symbol++) {
        if (lengths[symbol] == 0)
            continue;
        struct range range = small_code_range(kind, symbol);
        unsigned spare_bits = TABLE_BITS - lengths[symbol];
        uint32_t word = words[symbol];
        fill(table, word << spare_bits, (word + 1) << spare_bits,
             lengths[symbol] + range.extra_bits,
             kind == CODE_BYTE ? symbol : range.first - (word << range.extra_bits));
    }
    return 0;
}

void decode_table_ranked(struct decode_table *table,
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
        fill(table, (start + step - 1) / step, end / step, length, table->length_bases[length]);
    }
}
