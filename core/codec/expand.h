/* The second pass of the fast decoder: from a block's decoded values to its text. */
#ifndef HUFFFS_EXPAND_H
#define HUFFFS_EXPAND_H

#include "core/codec/alphabet.h"
#include "core/codec/block.h"

enum { PREFETCH_OPS = 16 };

struct sections {
    uint32_t counts[CODE_KINDS];
    uint32_t ops[WIDE_BYTES + PREFETCH_OPS];
    uint32_t distances[REPEATS + WIDE_BYTES + 1]; /* from REPEATS on */
    uint8_t bytes[WIDE_BUFFER_BYTES];
};

/*
 * Returns the size of the text, or E_DAMAGED. `pool` is NULL if no op is an entry. `room` is
 * BLOCK_BYTES or WIDE_BYTES, and `text` is a buffer for that.
 */
int expand(struct sections *sections, const uint8_t *pool, bool fast_cpu, uint8_t *text,
           size_t room);

#endif
