/*
 * The codes that a block carries itself, and their packed form. A block with no book has all
 * three. One with a book may bring its own for distances and bytes.
 */
#ifndef HUFFFS_LOCAL_CODES_H
#define HUFFFS_LOCAL_CODES_H

#include "core/codec/alphabet.h"

/* 7 bits for each length at worst, the code for them, and the bit writer's slack. */
enum { LOCAL_CODES_MAX_BYTES = LOCAL_MAIN_SYMBOLS + DISTANCE_SYMBOLS + BYTE_SYMBOLS + 16 };

enum { ALL_CODES = (1 << CODE_KINDS) - 1 };

struct local_codes {
    unsigned present;                          /* a bit for each kind */
    uint8_t lengths[CODE_KINDS][BYTE_SYMBOLS]; /* small_code_symbols() of each are in use */
};

static inline bool local_codes_has(const struct local_codes *codes, enum code_kind kind)
{
    return codes->present >> kind & 1;
}

/* Returns the position after them, or NULL when memory runs out. */
uint8_t *local_codes_write(const struct local_codes *codes, uint8_t *to);

/* Reads those `present` and returns their size. The lengths are in range, but may make no valid
 * code. */
int local_codes_read(const uint8_t *bytes, size_t size, struct local_codes *codes);

#endif
