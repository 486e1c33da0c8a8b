/* Unaligned integers in a fixed byte order, and variable-length integers. */
#ifndef HUFFFS_BYTES_H
#define HUFFFS_BYTES_H

#include <endian.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>
#include <sys/param.h> /* MIN and MAX */

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

enum { VARINT_MAX_BYTES = 3 }; /* values below 2^21 */

static inline uint32_t load_le32(const uint8_t *from)
{
    uint32_t value;
    memcpy(&value, from, sizeof value);
    return le32toh(value);
}

static inline uint64_t load_le48(const uint8_t *from)
{
    return load_le32(from) | (uint64_t)from[4] << 32 | (uint64_t)from[5] << 40;
}

static inline uint64_t load_le64(const uint8_t *from)
{
    uint64_t value;
    memcpy(&value, from, sizeof value);
    return le64toh(value);
}

static inline uint64_t load_be64(const uint8_t *from)
{
    return __builtin_bswap64(load_le64(from));
}

static inline void store_le32(uint8_t *to, uint32_t value)
{
    value = htole32(value);
    memcpy(to, &value, sizeof value);
}

static inline void store_le48(uint8_t *to, uint64_t value)
{
    value = htole64(value);
    memcpy(to, &value, 6);
}

static inline void store_le64(uint8_t *to, uint64_t value)
{
    value = htole64(value);
    memcpy(to, &value, sizeof value);
}

static inline void store_be64(uint8_t *to, uint64_t value)
{
    store_le64(to, __builtin_bswap64(value));
}

/* Returns the position after the value. */
static inline uint8_t *varint_put(uint8_t *to, uint32_t value)
{
    for (; value >= 0x80; value >>= 7)
        *to++ = (uint8_t)(value | 0x80);
    *to++ = (uint8_t)value;
    return to;
}

/* Advances *from. False if the value is cut off or too long. */
static inline bool varint_get(const uint8_t **from, const uint8_t *end, uint32_t *value)
{
    *value = 0;
    for (unsigned i = 0; i < VARINT_MAX_BYTES && *from < end; i++) {
        uint8_t byte = *(*from)++;
        *value |= (uint32_t)(byte & 0x7f) << (7 * i);
        if (byte < 0x80)
            return true;
    }
    return false;
}

/* Maps the signed values 0, -1, 1, -2... to 0, 1, 2, 3..., so that small ones stay small. */
static inline uint64_t zigzag(uint64_t value)
{
    return value << 1 ^ -(value >> 63);
}

static inline uint64_t unzigzag(uint64_t value)
{
    return value >> 1 ^ -(value & 1);
}

/* The index of the highest set bit. `value` must not be zero. */
static inline unsigned top_bit(uint32_t value)
{
    return 31 - (unsigned)__builtin_clz(value);
}

/* log2 in steps of 1/256, of a value that is not zero. It is the same on every machine. */
static inline uint32_t fixed_log2(uint32_t value)
{
    unsigned whole = top_bit(value);
    uint32_t fraction = (uint32_t)((uint64_t)value << 8 >> whole) & 255;
    return whole * 256 + fraction + (fraction * (256 - fraction) * 89 >> 16);
}

static inline bool all_zero(const uint8_t *bytes, size_t size)
{
    return size == 0 || (bytes[0] == 0 && memcmp(bytes, bytes + 1, size - 1) == 0);
}

#endif
