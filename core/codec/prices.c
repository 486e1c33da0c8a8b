#include "core/codec/prices.h"

enum { EXPECTED_SYMBOLS = 256 }; /* of each code: few, so that the block's own soon outweigh them */

static const uint32_t symbols_of[CODE_KINDS] = {RANKED_MAIN_SYMBOLS, WIDE_DISTANCE_SYMBOLS,
                                                BYTE_SYMBOLS};

void prices_expect(const uint8_t *slot_bits, uint32_t slots, const struct book *book,
                   struct symbol_counts *counts)
{
    uint32_t shares[CODE_KINDS][BYTE_SYMBOLS] = {0}; /* of 2^BOOK_MAX_BITS */
    for (uint32_t slot = 0; slot < slots; slot++)
        shares[CODE_MAIN][ranked_symbol(slot)] += 1U << (BOOK_MAX_BITS - slot_bits[slot]);
    for (enum code_kind kind = CODE_DISTANCE; kind < CODE_KINDS; kind++)
        for (uint32_t symbol = 0; symbol < small_code_symbols(kind); symbol++)
            shares[kind][symbol] = 1U << (BOOK_MAX_BITS - book_code(book, kind)->lengths[symbol]);
    for (uint32_t symbol = DISTANCE_SYMBOLS; symbol < WIDE_DISTANCE_SYMBOLS; symbol++)
        shares[CODE_DISTANCE][symbol] = shares[CODE_DISTANCE][DISTANCE_SYMBOLS - 8];
    for (enum code_kind kind = 0; kind < CODE_KINDS; kind++)
        for (uint32_t symbol = 0; symbol < BYTE_SYMBOLS; symbol++)
            counts->of[kind][symbol] =
                (uint32_t)((uint64_t)shares[kind][symbol] * EXPECTED_SYMBOLS * ONCE >>
                           BOOK_MAX_BITS);
}

/* Shorter runs are likelier, and so are the distances of earlier matches. */
void prices_expect_no_book(const uint8_t *text, size_t size, struct symbol_counts *counts)
{
    memset(counts, 0, sizeof *counts);
    for (uint32_t bucket = 0; bucket < LENGTH_BUCKETS; bucket++) {
        counts->of[CODE_MAIN][bucket] = bucket < 2 ? 0 : 64 * ONCE / (bucket + 2);
        counts->of[CODE_MAIN][LENGTH_BUCKETS + bucket] =
            32 * ONCE / (bucket + 1) / (bucket / 4 + 1);
    }
    for (uint32_t symbol = 0; symbol < WIDE_DISTANCE_SYMBOLS; symbol++)
        counts->of[CODE_DISTANCE][symbol] = (symbol < REPEATS ? 8 : 2) * ONCE;
    for (size_t at = 0; at < size; at += size / 256 + 1)
        counts->of[CODE_BYTE][text[at]] += ONCE;
}

/* A symbol that has not occurred counts as half of one. A word takes at least a bit. */
void prices_from(const struct symbol_counts *counts, struct prices *prices)
{
    for (enum code_kind kind = 0; kind < CODE_KINDS; kind++) {
        uint32_t total = 1;
        for (uint32_t symbol = 0; symbol < symbols_of[kind]; symbol++)
            total += counts->of[kind][symbol] + ONCE / 2;
        for (uint32_t symbol = 0; symbol < symbols_of[kind]; symbol++) {
            uint32_t word = fixed_log2(total) - fixed_log2(counts->of[kind][symbol] + ONCE / 2);
            prices->of[kind][symbol] = MIN(MAX(word, BIT), (SMALL_CODE_MAX_BITS + 1) * BIT) +
                                       small_code_range(kind, symbol).extra_bits * BIT;
        }
    }
    for (uint32_t run = 0; run < SYMBOL_ENTRY; run++)
        prices->runs[run] = prices->of[CODE_MAIN][local_symbol(run)];
}
