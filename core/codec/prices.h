/* What each choice of a parser is likely to cost in a ranked block, in 256ths of a bit. */
#ifndef HUFFFS_PRICES_H
#define HUFFFS_PRICES_H

#include "core/codec/alphabet.h"

enum { BIT = 256 };

/* How often each symbol of a ranked block's codes occurs, in 16ths. */
enum { ONCE = 16 };
struct symbol_counts {
    uint32_t of[CODE_KINDS][BYTE_SYMBOLS];
};

/* Extra bits are included. */
struct prices {
    uint32_t of[CODE_KINDS][BYTE_SYMBOLS];
    uint32_t runs[SYMBOL_ENTRY];
};

/* The counts to start a block with: those of a little text that is like the book's, or any text. */
void prices_expect(const uint8_t *slot_bits, uint32_t slots, const struct book *book,
                   struct symbol_counts *counts);
void prices_expect_no_book(const uint8_t *text, size_t size, struct symbol_counts *counts);

void prices_from(const struct symbol_counts *counts, struct prices *prices);

#endif
