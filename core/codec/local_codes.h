/*
 * The codes that a block carries itself, and their packed form. A block with no book has all
 * three, and so has a ranked one. Any other may bring its own for distances and bytes.
 */
#ifndef HUFFFS_LOCAL_CODES_H
#define HUFFFS_LOCAL_CODES_H

#include "core/codec/alphabet.h"

/* 7 bits for each length at worst, the code for them, and the bit writer's slack. */
enum { LOCAL_CODES_MAX_SYMBOLS = RANKED_MAIN_SYMBOLS + WIDE_DISTANCE_SYMBOLS + BYTE_SYMBOLS };
enum { LOCAL_CODES_MAX_BYTES = LOCAL_CODES_MAX_SYMBOLS + 16 };

enum { ALL_CODES = (1 << CODE_KINDS) - 1 };

struct local_codes {
    unsigned present; /* a bit for each kind */
    uint32_t symbols[CODE_KINDS];
    uint8_t lengths[CODE_KINDS][BYTE_SYMBOLS];
};

static inline void local_codes_start(struct local_codes *codes, bool is_ranked, bool is_wide)
{
    codes->present = 0;
    codes->symbols[CODE_MAIN] = is_ranked ? RANKED_MAIN_SYMBOLS : LOCAL_MAIN_SYMBOLS;
    codes->symbols[CODE_DISTANCE] = is_wide ? WIDE_DISTANCE_SYMBOLS : DISTANCE_SYMBOLS;
    codes->symbols[CODE_BYTE] = BYTE_SYMBOLS;
}

static inline bool local_codes_has(const struct local_codes *codes, enum code_kind kind)
{
    return codes->present >> kind & 1;
}

/* Returns the position after them, or NULL when memory runs out. */
uint8_t *local_codes_write(const struct local_codes *codes, uint8_t *to);

/* Reads those `present`, and returns their size. Lengths are in range, but may make no code. */
int local_codes_read(const uint8_t *bytes, size_t size, struct local_codes *codes);

#endif
