#include "core/codec/tokenize.h"

#include "core/codec/bits.h"

#ifdef __x86_64__
#include <immintrin.h>
#endif

#define EVEN_BITS 0x5555555555555555U

enum { CJK_LEAD = 0xe3 }; /* from U+3000 up, scripts put no spaces between words */

/* A bit for each of 64 bytes. */
struct classes {
    uint64_t letter; /* non-ASCII bytes too */
    uint64_t digit;
    uint64_t joiner; /* space or underscore */
    uint64_t cjk_lead;
    uint64_t repeat; /* equal to the byte before */
};

static struct classes classify_portable(const uint8_t *text)
{
    struct classes classes = {0};
    for (int i = 0; i < 64; i++) {
        uint8_t byte = text[i];
        classes.letter |= (uint64_t)((uint8_t)((byte | 0x20) - 'a') < 26 || byte >= 0x80) << i;
        classes.joiner |= (uint64_t)(byte == ' ' || byte == '_') << i;
        classes.digit |= (uint64_t)((uint8_t)(byte - '0') < 10) << i;
        classes.cjk_lead |= (uint64_t)(byte >= CJK_LEAD) << i;
        classes.repeat |= (uint64_t)(byte == text[i - 1]) << i;
    }
    return classes;
}

#ifdef __x86_64__
CPU_FAST static inline uint64_t mask_of(__m256i bytes)
{
    return (uint32_t)_mm256_movemask_epi8(bytes);
}

CPU_FAST static inline uint64_t mask_equal(__m256i a, __m256i b)
{
    return mask_of(_mm256_cmpeq_epi8(a, b));
}

CPU_FAST static inline uint64_t mask_in_range(__m256i bytes, int first, int last)
{
    __m256i offset = _mm256_sub_epi8(bytes, _mm256_set1_epi8((char)first));
    __m256i capped = _mm256_min_epu8(offset, _mm256_set1_epi8((char)(last - first)));
    return mask_equal(offset, capped);
}

CPU_FAST static inline struct classes classify_fast(const uint8_t *text)
{
    struct classes classes = {0};
    for (int i = 0; i < 64; i += 32) {
        __m256i bytes = _mm256_loadu_si256((const __m256i *)(text + i));
        __m256i before = _mm256_loadu_si256((const __m256i *)(text + i - 1));
        __m256i lower = _mm256_or_si256(bytes, _mm256_set1_epi8(0x20));
        classes.letter |= (mask_in_range(lower, 'a', 'z') | mask_of(bytes)) << i;
        classes.joiner |=
            (mask_equal(bytes, _mm256_set1_epi8(' ')) | mask_equal(bytes, _mm256_set1_epi8('_')))
            << i;
        classes.digit |= mask_in_range(bytes, '0', '9') << i;
        classes.cjk_lead |= mask_in_range(bytes, CJK_LEAD, 0xff) << i;
        classes.repeat |= mask_equal(bytes, before) << i;
    }
    return classes;
}
#else
#define classify_fast classify_portable
#endif

/* What the previous 64 bytes leave to the next. */
struct carry {
    uint64_t letter;
    uint64_t open_pair; /* the last byte is a digit that starts a token */
    uint64_t cjk_end;
    uint64_t lone_joiner;
};

/* A bit for each byte that starts a token. */
ALWAYS_INLINE uint64_t find_starts(struct classes classes, struct carry *carry)
{
    uint64_t letters = classes.letter & ~(classes.letter << 1 | carry->letter);
    uint64_t cjk = classes.cjk_lead | classes.cjk_lead << 3 | carry->cjk_end;
    uint64_t others = ~(classes.letter | classes.digit | classes.repeat);

    /* Adding a run's first bit clears the run, which picks out the runs that start on even bits. */
    uint64_t digit = classes.digit & ~carry->open_pair;
    uint64_t even_runs = digit & ~(digit + (digit & ~(digit << 1) & EVEN_BITS));
    uint64_t pairs = (even_runs & EVEN_BITS) | (digit & ~even_runs & ~EVEN_BITS);

    uint64_t lone_joiners = classes.joiner & others;
    letters &= ~(lone_joiners << 1 | carry->lone_joiner);
    *carry = (struct carry){classes.letter >> 63, pairs >> 63, classes.cjk_lead >> 61,
                            lone_joiners >> 63};
    return letters | cjk | others | pairs;
}

/* Whether `bits` has TOKEN_MAX_BYTES zeros in a row. */
ALWAYS_INLINE bool has_long_gap(uint64_t bits)
{
    for (unsigned width = 1; width < TOKEN_MAX_BYTES; width *= 2)
        bits |= bits >> width | bits << (64 - width);
    return ~bits != 0;
}

/* Lists the starts one by one, cutting tokens that would grow too long. */
static uint32_t *list_bits_capped(uint32_t *to, uint64_t bits, uint32_t base, unsigned count)
{
    for (unsigned i = 0; i < count; i++)
        if (bits >> i & 1 || base + i - to[-1] == TOKEN_MAX_BYTES)
            *to++ = base + i;
    return to;
}

/* Hashes the first and last 8 bytes and the size. Entries are compared in full before use. */
ALWAYS_INLINE uint32_t token_key(const uint8_t *token, size_t size)
{
    /* A table, since a compiler would branch on the size, which nothing can predict. */
    static const uint8_t bits_beyond[UINT8_MAX + 1] = {0, 56, 48, 40, 32, 24, 16, 8};
    uint64_t head = load_le64(token) << bits_beyond[(uint8_t)size];
    uint64_t tail = load_le64(token + size - 8) >> bits_beyond[(uint8_t)size];
    return (uint32_t)(((head + size) * 0x9e3779b97f4a7c15U + tail * 0xc2b2ae3d27d4eb4fU) >> 32);
}

ALWAYS_INLINE void tokenize_with(const uint8_t *text, size_t size, struct tokens *tokens,
                                 struct classes (*classify)(const uint8_t *))
{
    uint32_t *starts = tokens->starts;
    uint32_t *to = starts;
    struct carry carry = {0};
    for (uint32_t base = 0; base < size; base += 64) {
        struct classes classes = classify(text + base);
        classes.repeat &= base ? UINT64_MAX : UINT64_MAX << 1;
        uint64_t bits = find_starts(classes, &carry);
        unsigned count = (unsigned)MIN(size - base, 64);
        if (UNLIKELY(has_long_gap(bits)) ||
            (base > 0 && base + (unsigned)__builtin_ctzll(bits) - to[-1] > TOKEN_MAX_BYTES))
            to = list_bits_capped(to, bits, base, count);
        else
            to = list_bits(to, bits & UINT64_MAX >> (64 - count), base);
    }
    *to = (uint32_t)size;
    tokens->count = (uint32_t)(to - starts);
}

CPU_FAST static void tokenize_fast(const uint8_t *text, size_t size, struct tokens *tokens)
{
    tokenize_with(text, size, tokens, classify_fast);
}

void tokenize(const uint8_t *text, size_t size, bool fast_cpu, struct tokens *tokens)
{
    if (fast_cpu)
        tokenize_fast(text, size, tokens);
    else
        tokenize_with(text, size, tokens, classify_portable);
}

ALWAYS_INLINE void find_bits(const uint8_t *text, size_t size, uint64_t *to,
                             struct classes (*classify)(const uint8_t *))
{
    struct carry carry = {0};
    for (size_t word = 0; word <= size / 64; word++) {
        uint64_t bits = find_starts(classify(text + 64 * word), &carry);
        to[word] = bits | ((uint32_t)bits == 0) | (uint64_t)(bits >> 32 == 0) << 32;
    }
    to[0] |= 1;
    to[size / 64] = (to[size / 64] & ((1ULL << size % 64) - 1)) | 1ULL << size % 64;
}

CPU_FAST static void find_bits_fast(const uint8_t *text, size_t size, uint64_t *bits)
{
    find_bits(text, size, bits, classify_fast);
}

void tokenize_to_bits(const uint8_t *text, size_t size, bool fast_cpu, uint64_t *bits)
{
    if (fast_cpu)
        find_bits_fast(text, size, bits);
    else
        find_bits(text, size, bits, classify_portable);
}

ALWAYS_INLINE void hash_all(const uint8_t *text, struct tokens *tokens)
{
    const uint32_t *starts = tokens->starts;
    uint32_t *keys = tokens->keys;
    size_t count = tokens->count;
    size_t start = starts[0];
#pragma GCC unroll 4
    for (size_t i = 0; i < count; i++) {
        size_t end = starts[i + 1];
        keys[i] = token_key(text + start, end - start);
        start = end;
    }
    memset(keys + count, 0, TOKEN_SLACK * sizeof *keys);
}

CPU_FAST static void hash_all_fast(const uint8_t *text, struct tokens *tokens)
{
    hash_all(text, tokens);
}

void tokens_hash(const uint8_t *text, bool fast_cpu, struct tokens *tokens)
{
    if (fast_cpu)
        hash_all_fast(text, tokens);
    else
        hash_all(text, tokens);
}
