/* What the symbols of a coded block mean. Shared by the encoder, both decoders and the trainer. */
#ifndef HUFFFS_ALPHABET_H
#define HUFFFS_ALPHABET_H

#include "core/base/bytes.h"
#include "core/codec/block.h"

/*
 * Large ranges are coded as a bucket and extra bits. Each doubling of the range has 2^precision
 * buckets, so values below 2^(precision + 1) have a bucket each.
 */
struct range {
    uint32_t first;
    unsigned extra_bits;
};

static inline uint32_t bucket_of(uint32_t value, unsigned precision)
{
    unsigned extra_bits = top_bit(value | 1U << precision) - precision;
    return (extra_bits << precision) + (value >> extra_bits);
}

static inline struct range bucket_range(uint32_t bucket, unsigned precision)
{
    unsigned extra_bits = MAX(bucket >> precision, 1) - 1;
    return (struct range){(bucket - (extra_bits << precision)) << extra_bits, extra_bits};
}

/*
 * A distance value below REPEATS stands for the distance of an earlier match, 0 for the latest.
 * Any other is the distance plus REPEATS - 1.
 */
enum { REPEATS = 4, DISTANCE_PRECISION = 2 };

static inline uint32_t distance_value(uint32_t distance)
{
    return distance + REPEATS - 1;
}

static inline uint32_t distance_symbol(uint32_t value)
{
    uint32_t bucket = REPEATS + bucket_of(value - REPEATS, DISTANCE_PRECISION);
    return value < REPEATS ? value : bucket;
}

/*
 * A run is a main symbol below SYMBOL_ENTRY: a match or an escape with its length. A book has a
 * word for each. A block that carries its own codes has buckets of lengths, to keep them small.
 */
enum { LENGTH_PRECISION = 3, LENGTH_BUCKETS = 48, LOCAL_MAIN_SYMBOLS = 2 * LENGTH_BUCKETS };

static inline uint32_t run_length(uint32_t run)
{
    return run % RUN_MAX_BYTES + 1;
}

/*
 * A *ranked* block has a book and carries its own main code all the same. That has buckets of
 * entries too, which are numbered from SYMBOL_ENTRY up in the order of their words in the book.
 */
enum {
    RANK_PRECISION = 2,
    RANK_BUCKETS = 68,
    RANKED_MAIN_SYMBOLS = LOCAL_MAIN_SYMBOLS + RANK_BUCKETS
};

enum { WIDE_DISTANCE_SYMBOLS = DISTANCE_SYMBOLS + 8 };

static inline uint32_t local_symbol(uint32_t run)
{
    return run / RUN_MAX_BYTES * LENGTH_BUCKETS + bucket_of(run % RUN_MAX_BYTES, LENGTH_PRECISION);
}

static inline uint32_t ranked_symbol(uint32_t slot)
{
    return slot < SYMBOL_ENTRY
               ? local_symbol(slot)
               : LOCAL_MAIN_SYMBOLS + bucket_of(slot - SYMBOL_ENTRY, RANK_PRECISION);
}

/* The symbol for a value in a code that is not a book's main code. */
static inline uint32_t small_symbol(enum code_kind kind, uint32_t value)
{
    return kind == CODE_MAIN ? ranked_symbol(value)
                             : (kind == CODE_DISTANCE ? distance_symbol(value) : value);
}

/* The symbols of a code that is not a book's main code, in a block that is not ranked or wide. */
static inline uint32_t small_code_symbols(enum code_kind kind)
{
    return kind == CODE_MAIN ? LOCAL_MAIN_SYMBOLS
                             : (kind == CODE_DISTANCE ? DISTANCE_SYMBOLS : BYTE_SYMBOLS);
}

/* The values that one of those symbols stands for. */
static inline struct range small_code_range(enum code_kind kind, uint32_t symbol)
{
    struct range range = {symbol, 0};
    if (kind == CODE_MAIN && symbol >= LOCAL_MAIN_SYMBOLS) {
        range = bucket_range(symbol - LOCAL_MAIN_SYMBOLS, RANK_PRECISION);
        range.first += SYMBOL_ENTRY;
    } else if (kind == CODE_MAIN) {
        range = bucket_range(symbol % LENGTH_BUCKETS, LENGTH_PRECISION);
        range.first += symbol / LENGTH_BUCKETS * RUN_MAX_BYTES;
    } else if (kind == CODE_DISTANCE && symbol >= REPEATS) {
        range = bucket_range(symbol - REPEATS, DISTANCE_PRECISION);
        range.first += REPEATS;
    }
    return range;
}

#endif
