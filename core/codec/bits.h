/* Bit streams, most significant bit first, and sets of bits. */
#ifndef HUFFFS_BITS_H
#define HUFFFS_BITS_H

#include "core/base/bytes.h"
#include "core/base/cpu.h"

/* A field packs up to 27 bits to write above their number. */
static inline uint32_t field_of(uint32_t bits, unsigned count)
{
    return bits << 5 | count;
}

static inline unsigned field_bits(uint32_t field)
{
    return field & 31;
}

/* The buffer needs 8 bytes of room past the last that is written. */
struct bit_writer {
    uint8_t *to;
    uint64_t held; /* in the low bits */
    unsigned held_bits;
};

/* At least 1 and at most 56 bits may be added between two flushes. */
static inline void bits_add(struct bit_writer *writer, uint32_t field)
{
    writer->held = writer->held << field_bits(field) | field >> 5;
    writer->held_bits += field_bits(field);
}

static inline void bits_flush(struct bit_writer *writer)
{
    store_be64(writer->to, writer->held << (64 - writer->held_bits));
    writer->to += writer->held_bits / 8;
    writer->held_bits %= 8;
}

static inline void bits_put(struct bit_writer *writer, uint32_t field)
{
    bits_add(writer, field);
    bits_flush(writer);
}

/* Pads the last byte with zeros and returns the position after it. */
static inline uint8_t *bits_finish(const struct bit_writer *writer)
{
    return writer->to + (writer->held_bits != 0);
}

/* At least 57 bits from `position` on, at the top of the result. Needs 8 readable bytes there. */
static inline uint64_t bits_peek_unchecked(const uint8_t *bytes, size_t position)
{
    return load_be64(bytes + position / 8) << position % 8;
}

/* The same at any position: past `size` bytes, the stream reads as zeros. */
static inline uint64_t bits_peek(const uint8_t *bytes, size_t size, size_t position)
{
    size_t at = position / 8;
    if (at + 8 <= size)
        return bits_peek_unchecked(bytes, position);
    uint64_t window = 0;
    for (unsigned shift = 56; at < size; shift -= 8)
        window |= (uint64_t)bytes[at++] << shift;
    return window << position % 8;
}

/* Reads 0 to 32 bits and advances. */
static inline uint32_t bits_take(const uint8_t *bytes, size_t size, size_t *position,
                                 unsigned count)
{
    uint64_t window = bits_peek(bytes, size, *position);
    *position += count;
    return (uint32_t)(window >> 32 >> (32 - count));
}

/* Lists the set bits eight at a time, whatever their number, to spare the branch predictor. */
ALWAYS_INLINE uint32_t *list_bits(uint32_t *to, uint64_t bits, uint32_t base)
{
    uint32_t *end = to + __builtin_popcountll(bits);
    for (; to < end; to += 8) {
#pragma GCC unroll 8
        for (int i = 0; i < 8; i++, bits &= bits - 1)
            to[i] = base + (uint32_t)__builtin_ctzll(bits | 1ULL << 63);
    }
    return end;
}

#endif
