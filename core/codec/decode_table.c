#include "core/codec/decode_table.h"

/* The entry for fields of `length` bits, where `first_field` stands for `first_value`. */
static int32_t make_entry(uint32_t first_value, uint32_t first_field, unsigned length)
{
    int32_t base = (int32_t)first_value - (int32_t)first_field;
    return base * (1 << ENTRY_LENGTH_BITS) + (int32_t)length;
}

static void fill(int32_t *entries, size_t from, size_t to, int32_t entry)
{
    for (; from + 4 <= to; from += 4)
        memcpy(entries + from, (const int32_t[]){entry, entry, entry, entry}, 4 * sizeof entry);
    for (; from < to; from++)
        entries[from] = entry;
}

int decode_table_small(struct decode_table *table, enum code_kind kind, const uint8_t *lengths)
{
    uint32_t words[BYTE_SYMBOLS];
    uint32_t symbols = small_code_symbols(kind);
    int error = huffman_words(lengths, symbols, TABLE_BITS, words);
    if (error)
        return error;

    memset(table, 0, sizeof *table);
    for (uint32_t symbol = 0; symbol < symbols; symbol++) {
        if (lengths[symbol] == 0)
            continue;
        struct range range = small_code_range(kind, symbol);
        unsigned spare_bits = TABLE_BITS - lengths[symbol];
        uint32_t word = words[symbol];
        fill(table->entries, word << spare_bits, (word + 1) << spare_bits,
             make_entry(range.first, word << range.extra_bits, lengths[symbol] + range.extra_bits));
    }
    return 0;
}

void decode_table_ranked(struct decode_table *table, const struct code *code,
                         const uint32_t *ranked)
{
    const uint32_t step = 1U << (HUFFMAN_MAX_BITS - TABLE_BITS);
    memset(table, 0, sizeof *table);
    uint32_t rank = 0;
    for (unsigned length = 1; length <= HUFFMAN_MAX_BITS; length++) {
        uint32_t first = rank;
        while (rank < code->symbols && code->lengths[ranked[rank]] == length)
            rank++;
        unsigned spare_bits = HUFFMAN_MAX_BITS - length;
        uint32_t start = table->length_ends[length - 1];
        uint32_t end = start + ((rank - first) << spare_bits);
        table->length_ends[length] = end;
        table->length_entries[length] = make_entry(first, start >> spare_bits, length);
        fill(table->entries, (start + step - 1) / step, end / step, table->length_entries[length]);
    }
}

int32_t decode_table_search(const struct decode_table *table, uint64_t window)
{
    uint64_t fraction = window >> (64 - HUFFMAN_MAX_BITS);
    for (unsigned length = TABLE_BITS + 1; length <= HUFFMAN_MAX_BITS; length++)
        if (fraction < table->length_ends[length])
            return table->length_entries[length];
    return 0;
}
