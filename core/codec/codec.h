/* The tables compiled from a book. Private to core/codec. */
#ifndef HUFFFS_CODEC_H
#define HUFFFS_CODEC_H

#include "core/codec/decode_table.h"
#include "core/codec/phrases.h"
#include "core/codec/prices.h"

#include <assert.h>
#include <stdatomic.h>

/*
 * An op says what a main symbol puts out: (source << 8) + length - 1. Source 0 is a match and 1 an
 * escape, so a run is its own op. Any other source is an offset in the pool.
 */
enum { OP_MATCH, OP_ESCAPE, POOL_START, POOL_SLACK_BYTES = 64 };

static_assert((POOL_START + (uint64_t)BOOK_MAX_TEXT_BYTES) * RUN_MAX_BYTES <= UINT32_MAX,
              "an op holds any offset in the pool");
static_assert(OP_MATCH * RUN_MAX_BYTES == SYMBOL_MATCH &&
                  OP_ESCAPE * RUN_MAX_BYTES == SYMBOL_ESCAPE,
              "a run is its own op");

/*
 * The encoder and ranked blocks number main symbols by *slot*: runs keep their number, and entries
 * follow by word, so that the frequent ones share cache lines.
 */
struct codec {
    struct book *book; /* NULL if it is lean */
    uint32_t symbols;
    uint64_t id;
    atomic_uint references;
    size_t pool_bytes;
    uint8_t *pool;      /* the entries' bytes, most frequent first */
    uint32_t *ops;      /* in the order of the words */
    uint32_t *slot_ops; /* the same by slot */
    struct decode_table tables[CODE_KINDS];
    uint32_t *symbol_of_slot; /* unless it is lean */

    /* For encoding only. */
    uint32_t *slot_fields;
    uint8_t *slot_bits; /* the length of each slot's word, packed closer than in the fields */

    uint32_t *slot_of_symbol;
    struct symbol_counts expected;
    uint8_t distance_bits[DISTANCE_SYMBOLS]; /* extra bits included */
    struct phrases phrases;
};

#endif
