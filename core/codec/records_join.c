/*
 * The first pass spells the numbers, a column at a time, so that its branches are predictable. The
 * second copies the skeleton, and puts a spelling in for each placeholder. Both copy in wide steps,
 * and the next step overwrites the surplus.
 */
#include "core/codec/records_join.h"

#include "core/base/error.h"
#include "core/codec/bits.h"

#include <assert.h>

#define EACH_BYTE 0x0101010101010101U

enum { E4 = 10000, E8 = 100000000, STEP_BYTES = 64 };

static_assert(BLOCK_BYTES + STEP_BYTES <= BLOCK_BUFFER_BYTES, "the last copy may run past the end");

/* The digits of two numbers below 10^4, in the halves of `fours`: one a byte, the first lowest. */
ALWAYS_INLINE uint64_t digits_of_fours(uint64_t fours)
{
    uint64_t high = fours * 10486 >> 20 & 0x7f0000007fU;
    uint64_t pairs = high | (fours - 100 * high) << 16;
    high = pairs * 103 >> 10 & 0x000f000f000f000fU;
    return high | (pairs - 10 * high) << 8;
}

ALWAYS_INLINE uint64_t decimal_digits(uint64_t value)
{
    return digits_of_fours((uint32_t)value / E4 | (uint64_t)((uint32_t)value % E4) << 32);
}

ALWAYS_INLINE uint64_t hex_digits(uint64_t value)
{
    value = (value | value << 16) & 0x0000ffff0000ffffU;
    value = (value | value << 8) & 0x00ff00ff00ff00ffU;
    return __builtin_bswap64((value | value << 4) & 15 * EACH_BYTE);
}

ALWAYS_INLINE uint64_t as_text(uint64_t digits, unsigned style)
{
    uint64_t letters = (digits + 6 * EACH_BYTE) >> 4 & EACH_BYTE;
    uint64_t gap = (style & STYLE_LOWER_HEX ? 'a' : 'A') - '0' - 10;
    return digits + '0' * EACH_BYTE + (style & STYLE_HEX ? letters * gap : 0);
}

/* Returns its size, which is above NUMBER_MAX_BYTES if it does not fit. */
ALWAYS_INLINE size_t spell(uint64_t value, unsigned style, size_t width, uint8_t *to)
{
    bool is_hex = style & STYLE_HEX;
    if (!is_hex && value < E4) { /* as most are */
        uint32_t digits = (uint32_t)digits_of_fours(value);
        memset(to, '0', NUMBER_MAX_BYTES);
        store_le32(to + NUMBER_MAX_BYTES - 4, (uint32_t)as_text(digits, style));
        return MAX(4 - (size_t)__builtin_ctz(digits | 1U << 24) / 8, width);
    }
    bool is_negative = !is_hex && value >> 63;
    value = is_negative ? -value : value;
    uint64_t high = 0;
    size_t zeros = 8;
    if (value >= (is_hex ? 1ULL << 32 : E8)) {
        if (UNLIKELY(!is_hex && value / E8 >= E8))
            return NUMBER_MAX_BYTES + 1;
        high = is_hex ? hex_digits(value >> 32) : decimal_digits(value / E8);
        value = is_hex ? (uint32_t)value : value % E8;
        zeros = 0;
    }
    uint64_t low = is_hex ? hex_digits(value) : decimal_digits(value);
    zeros += (size_t)__builtin_ctzll(high ? high : low | 1ULL << 56) / 8;
    store_le64(to, as_text(high, style));
    store_le64(to + 8, as_text(low, style));
    size_t size = MAX(NUMBER_MAX_BYTES - zeros, width);
    if (is_negative && size++ < NUMBER_MAX_BYTES)
        to[NUMBER_MAX_BYTES - size] = '-';
    return size;
}

struct column_reader {
    struct record_joiner *joiner;
    const uint8_t *heads;
    const uint8_t *tails;
    const uint8_t *tails_end;
    size_t spelled;
};

ALWAYS_INLINE bool spell_column(struct column_reader *reader, size_t count, unsigned style,
                                size_t width)
{
    const uint8_t *heads = reader->heads;
    const uint8_t *tails = reader->tails;
    uint8_t(*spellings)[NUMBER_MAX_BYTES] = reader->joiner->spellings + reader->spelled;
    uint8_t *sizes = reader->joiner->sizes + reader->spelled;
    const uint64_t if_differences = style & STYLE_DIFFERENCES ? UINT64_MAX : 0;
    uint64_t value = 0;
    for (size_t i = 0; i < count; i++) {
        unsigned tail = heads[i] >> HEAD_BITS;
        if (UNLIKELY(heads[i] > 8 << HEAD_BITS || tails + tail > reader->tails_end))
            return false;
        uint64_t unit = 1ULL << 4 * tail << 4 * tail;
        uint64_t stored = (heads[i] & 15U) * unit + (load_le64(tails) & (unit - 1));
        tails += tail;
        value = (value & if_differences) + (style & STYLE_SIGNED ? unzigzag(stored) : stored);
        size_t size = spell(value, style, width, spellings[i]);
        if (UNLIKELY(size > NUMBER_MAX_BYTES))
            return false;
        sizes[i] = (uint8_t)size;
    }
    sizes[count] = 0;
    reader->heads += count;
    reader->tails = tails;
    reader->spelled += count + 1;
    return true;
}

/* Returns how many columns there are, and notes where each starts. */
ALWAYS_INLINE int spell_all(struct record_joiner *joiner, const struct record_parts *parts,
                            uint32_t *next)
{
    const uint8_t *end = parts->bytes[PART_HEADS] + parts->sizes[PART_HEADS];
    const uint8_t *tails = parts->bytes[PART_TAILS];
    struct column_reader reader = {joiner, parts->bytes[PART_HEADS] + 1, tails,
                                   tails + parts->sizes[PART_TAILS], 0};
    size_t columns = 0;
    for (; reader.heads < end; columns++) {
        uint32_t start = load_le32(reader.heads);
        size_t count = start >> 8;
        size_t width = (start >> 4 & 15) + 1;
        unsigned style = start % STYLE_LIMIT;
        if (columns == RECORD_MAX_COLUMNS || (style & STYLE_HEX) == STYLE_HEX ||
            COLUMN_START_BYTES + count > (size_t)(end - reader.heads) ||
            reader.spelled - columns + count > RECORD_MAX_NUMBERS)
            return -E_DAMAGED;
        reader.heads += COLUMN_START_BYTES;
        next[columns] = (uint32_t)reader.spelled;
        /* The compiler makes a loop for each. */
        if (style & STYLE_HEX ? !spell_column(&reader, count, style, width)
                              : !spell_column(&reader, count, style & ~(unsigned)STYLE_HEX, width))
            return -E_DAMAGED;
    }
    return reader.tails == reader.tails_end ? (int)columns : -E_DAMAGED;
}

/* A bit for each of 64 bytes that is from `first` up to `first + count`. */
ALWAYS_INLINE uint64_t bytes_in_range(const uint8_t *bytes, uint8_t first, uint8_t count)
{
    uint64_t bits = 0;
#ifdef __SSE2__
    typedef uint8_t part __attribute__((vector_size(16), aligned(1), may_alias));
    typedef char mask __attribute__((vector_size(16)));
#pragma GCC unroll 4
    for (int i = 0; i < 64; i += 16)
        bits |= (uint64_t)__builtin_ia32_pmovmskb128(
                    (mask)((part)(*(const part *)(bytes + i) - first) < count))
                << i;
#else
    for (int i = 0; i < 64; i++)
        bits |= (uint64_t)((uint8_t)(bytes[i] - first) < count) << i;
#endif
    return bits;
}

/* Lists the placeholders in a row of the skeleton, and returns the end of the list. */
ALWAYS_INLINE uint32_t *list_row(const struct record_parts *parts, size_t start, uint8_t columns,
                                 uint32_t *to)
{
    size_t end = MIN(start + ROW_BYTES, parts->sizes[PART_SKELETON]);
    for (; start < end; start += 64) {
        uint64_t bits = bytes_in_range(parts->bytes[PART_SKELETON] + start,
                                       parts->bytes[PART_HEADS][0], columns);
        to = list_bits(to, bits & UINT64_MAX >> (64 - MIN(end - start, 64)), (uint32_t)start);
    }
    return to;
}

ALWAYS_INLINE void copy_gap(uint8_t *to, const uint8_t *from, size_t size)
{
    typedef uint8_t half __attribute__((vector_size(STEP_BYTES / 2), aligned(1), may_alias));
    size_t at = 0;
    do {
        ((half *)(to + at))[0] = ((const half *)(from + at))[0];
        ((half *)(to + at))[1] = ((const half *)(from + at))[1];
    } while (UNLIKELY((at += STEP_BYTES) < size));
}

ALWAYS_INLINE int join(struct record_joiner *joiner, const struct record_parts *parts,
                       uint8_t *text, size_t room)
{
    uint32_t next[RECORD_MAX_COLUMNS] = {0};
    const uint8_t first = parts->bytes[PART_HEADS][0];
    int columns = spell_all(joiner, parts, next);
    if (columns <= 0 || first + columns > UINT8_MAX + 1)
        return -E_DAMAGED;

    const uint8_t *skeleton = parts->bytes[PART_SKELETON];
    uint32_t *places = joiner->places;
    size_t done = 0; /* of the skeleton */
    size_t size = 0;
    for (size_t row = 0; row < parts->sizes[PART_SKELETON]; row += ROW_BYTES) {

        for (const uint32_t *place = places, *end = list_row(parts, row, (uint8_t)columns, places);
             place < end; place++) {
            size_t number = next[skeleton[*place] - first]++;
            size_t digits = joiner->sizes[number];
            size_t gap = *place - done;
            if (UNLIKELY(digits == 0 || size + gap + digits > room))
                return -E_DAMAGED;
            copy_gap(text + size, skeleton + done, gap);
            memcpy(text + size + gap, (const uint8_t *)(joiner->spellings + number + 1) - digits,
                   NUMBER_MAX_BYTES);
            size += gap + digits;
            done = *place + 1;
        }
    }
    size_t rest = parts->sizes[PART_SKELETON] - done;
    bool is_sound = size + rest <= room;
    for (int column = 0; column < columns; column++)
        is_sound &= joiner->sizes[next[column]] == 0;
    if (is_sound)
        memcpy(text + size, skeleton + done, rest);
    return is_sound ? (int)(size + rest) : -E_DAMAGED;
}

CPU_FAST static int join_fast(struct record_joiner *joiner, const struct record_parts *parts,
                              uint8_t *text, size_t room)
{
    return join(joiner, parts, text, room);
}

int records_join(struct record_joiner *joiner, const struct record_parts *parts, bool fast_cpu,
                 uint8_t *text, size_t room)
{
    return fast_cpu ? join_fast(joiner, parts, text, room) : join(joiner, parts, text, room);
}
