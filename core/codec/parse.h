/* A block as a list of matches, escapes and entries: what the parsers make. */
#ifndef HUFFFS_PARSE_H
#define HUFFFS_PARSE_H

#include "core/base/cpu.h"
#include "core/codec/codec.h"
#include "core/codec/tokenize.h"

enum { WIDENED_BYTES = 16 }; /* escaped bytes are copied so many at a time */

struct parse {
    uint32_t counts[CODE_KINDS];
    uint32_t values[CODE_KINDS]
                   [WIDE_BYTES + WIDENED_BYTES]; /* runs and slots, distance values, bytes */
    uint32_t matched_bytes;
    uint32_t recent[REPEATS]; /* distances, the latest first */
};

static inline void parse_start(struct parse *parse)
{
    memset(parse->counts, 0, sizeof parse->counts);
    parse->matched_bytes = 0;
    for (int i = 0; i < REPEATS; i++)
        parse->recent[i] = 1;
}

static inline void parse_add(struct parse *parse, enum code_kind kind, uint32_t value)
{
    parse->values[kind][parse->counts[kind]++] = value;
}

/* `length` is at most RUN_MAX_BYTES. */
static inline void parse_add_match(struct parse *parse, uint32_t length, uint32_t distance)
{
    uint32_t value = distance_value(distance);
#pragma GCC unroll 4
    for (uint32_t i = REPEATS; i-- > 0;) {
        value ^= (value ^ i) & -(uint32_t)(parse->recent[i] == distance);
        parse->recent[i] = i ? parse->recent[i - 1] : distance;
    }
    parse_add(parse, CODE_MAIN, SYMBOL_MATCH + length - 1);
    parse_add(parse, CODE_DISTANCE, value);
    parse->matched_bytes += length;
}

ALWAYS_INLINE void widen_bytes(uint32_t *restrict to, const uint8_t *restrict bytes, size_t length)
{
    size_t done = 0;
    do {
        for (size_t i = 0; i < WIDENED_BYTES; i++)
            to[done + i] = bytes[done + i];
    } while ((done += WIDENED_BYTES) < length);
}

ALWAYS_INLINE void parse_add_escape(struct parse *parse, const uint8_t *bytes, uint32_t length)
{
    widen_bytes(parse->values[CODE_BYTE] + parse->counts[CODE_BYTE], bytes, length);
    parse->counts[CODE_BYTE] += length;
    for (; length > 0; length -= MIN(length, RUN_MAX_BYTES))
        parse_add(parse, CODE_MAIN, SYMBOL_ESCAPE + MIN(length, RUN_MAX_BYTES) - 1);
}

/* A bit for each of 32 bytes that differs between `a` and `b`. */
ALWAYS_INLINE uint32_t differing_bytes(const uint8_t *a, const uint8_t *b)
{
#ifdef __SSE2__
    typedef char half __attribute__((vector_size(16), aligned(1), may_alias));
    const half *left = (const half *)a;
    const half *right = (const half *)b;
    return ~((uint32_t)__builtin_ia32_pmovmskb128((half)(left[0] == right[0])) |
             (uint32_t)__builtin_ia32_pmovmskb128((half)(left[1] == right[1])) << 16);
#else
    uint32_t mask = 0;
    for (int i = 0; i < 32; i += 8) {
        const uint64_t low = 0x7f7f7f7f7f7f7f7fU;
        uint64_t bits = load_le64(a + i) ^ load_le64(b + i);
        uint64_t tops = (((bits & low) + low) | bits) & ~low;
        mask |= (uint32_t)(tops * 0x0002040810204081U >> 56) << i;
    }
    return mask;
#endif
}

/* How many bytes agree, up to `limit`. It reads up to 32 bytes past that. */
ALWAYS_INLINE uint32_t common_length(const uint8_t *a, const uint8_t *b, uint32_t limit)
{
    uint32_t length = 0;
    uint32_t differing;
    while (UNLIKELY((differing = differing_bytes(a + length, b + length)) == 0))
        if ((length += 32) >= limit)
            return limit;
    return MIN(length + (uint32_t)__builtin_ctz(differing), limit);
}

/* Whether these bytes are the entry in that slot. A hash only suggests so. */
ALWAYS_INLINE bool entry_is(const struct codec *codec, uint32_t slot, const uint8_t *text,
                            uint32_t length)
{
    uint32_t op = codec->slot_ops[slot];
    return slot != 0 && run_length(op) == length &&
           common_length(text, codec->pool + op / RUN_MAX_BYTES, length) == length;
}

ALWAYS_INLINE uint32_t hash_pair(uint64_t head, uint64_t tail, unsigned bits)
{
    return (uint32_t)((head * 31 + tail) * 0x9e3779b97f4a7c15U >> (64 - bits));
}

/* Hashes the first `count` (1 to 8) bytes into `bits` bits. */
ALWAYS_INLINE uint32_t hash_start(const uint8_t *text, unsigned count, unsigned bits)
{
    return (uint32_t)((load_le64(text) << (64 - 8 * count)) * 0x9e3779b97f4a7c15U >> (64 - bits));
}

#endif
