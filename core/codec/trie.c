/*
 * Searching the phrase table for the longest entry that starts at a token. trie.h has its layout,
 * and says what paths, tags and cells are.
 *
 * A search hashes one more token into its path at each step, and probes that path's bucket. It
 * remembers the last cell that named an entry, and stops when no cell matches or nothing longer
 * goes on. A probe has no branch: it XORs each cell with the tag, and takes the least result. If a
 * cell has that tag, just its payload is left. Any other result is PAYLOAD_LIMIT or more.
 *
 * trie_choose() is one such search. trie_choose_many() cuts the text into equal shares, and with
 * AVX2 runs a search in each at once. Where a search ends, its lane starts the next one after the
 * entry that it chose. The caller asks trie_choose() for any token that no lane started at.
 *
 * What always holds:
 * - Both give the same choice for a token, so a block has the same bytes on every processor.
 * - A choice spans at least one token, so every lane comes to the end of its share.
 * - A search reads up to PHRASE_MAX_TOKENS keys past the text. TOKEN_SLACK has room for them.
 * - A choice is a guess, as two paths may share a tag. The parser checks it against the text.
 */
#include "core/codec/trie.h"

#include "core/base/bytes.h"
#include "core/base/cpu.h"

uint32_t trie_choose(const struct phrases *phrases, const uint32_t *keys)
{
    uint32_t choice = NO_ENTRY;
    uint32_t path = 0;
    for (uint32_t span = 1; span <= PHRASE_MAX_TOKENS; span++) {
        path = path_extend(path, keys[span - 1]);
        uint32_t payload = trie_probe(phrases, path);
        if (payload > GOES_ON && payload < PAYLOAD_LIMIT)
            choice = payload >> 1 << SPAN_BITS | span;
        if (payload >= PAYLOAD_LIMIT || !(payload & GOES_ON))
            break;
    }
    return choice;
}

#ifdef __x86_64__
#include <immintrin.h>

/*
 * Each probe waits for memory, and each phrase ends unpredictably. So the text is shared out among
 * lanes, which take one probe each in turn, eight to a vector and with no branch.
 */
enum { LANES = 8, MAX_GROUPS = 4, GROUP_MIN_TOKENS = 512 };

typedef uint32_t lanes __attribute__((vector_size(4 * LANES), may_alias));
typedef int32_t signed_lanes __attribute__((vector_size(4 * LANES)));

static_assert(sizeof(lanes) == WAYS * sizeof(uint32_t), "a bucket is one vector");

struct group {
    lanes start; /* the token that the phrase starts at */
    lanes end;   /* of the lane's share */
    lanes span;
    lanes choice;
    lanes path;
    lanes tag;
    const lanes *buckets[LANES];
};

#define FAST_INLINE CPU_FAST ALWAYS_INLINE

FAST_INLINE lanes least(__m256i a, __m256i b)
{
    return (lanes)_mm256_min_epu32(a, b);
}

/* Takes in the next token of each lane, and starts to fetch its bucket. */
FAST_INLINE void extend(struct group *group, const struct phrases *phrases, const uint32_t *keys,
                        lanes path, lanes depth)
{
    lanes key =
        (lanes)_mm256_i32gather_epi32((const int *)keys, (__m256i)(group->start + depth), 4);
    path = ((path << PATH_ROTATION | path >> (32 - PATH_ROTATION)) + key) * PATH_FACTOR;
    group->path = path;
    group->tag = path << (PAYLOAD_BITS + 1) | PAYLOAD_LIMIT;
    group->span = depth + 1;
#pragma GCC unroll 8
    for (int lane = 0; lane < LANES; lane++) {
        group->buckets[lane] = (const lanes *)bucket_at(phrases, group->path[lane]);
        __builtin_prefetch(group->buckets[lane]);
    }
}

/* Folds two lanes' buckets, less their tags, to half their width. */
FAST_INLINE __m256i probe_pair(const struct group *group, int lane)
{
    __m256i a = (__m256i)(*group->buckets[lane] ^ group->tag[lane]);
    __m256i b = (__m256i)(*group->buckets[lane + 1] ^ group->tag[lane + 1]);
    return (__m256i)least(_mm256_unpacklo_epi32(a, b), _mm256_unpackhi_epi32(a, b));
}

FAST_INLINE __m256i probe_four(const struct group *group, int lane)
{
    __m256i a = probe_pair(group, lane);
    __m256i b = probe_pair(group, lane + 2);
    return (__m256i)least(_mm256_unpacklo_epi64(a, b), _mm256_unpackhi_epi64(a, b));
}

FAST_INLINE lanes probe(const struct group *group)
{
    __m256i a = probe_four(group, 0);
    __m256i b = probe_four(group, 4);
    return least(_mm256_permute2x128_si256(a, b, 0x20), _mm256_permute2x128_si256(a, b, 0x31));
}

/* Each lane goes one token deeper, or starts again after its choice. False when all are done. */
FAST_INLINE bool step(struct group *group, const struct phrases *phrases,
                      const struct tokens *tokens, uint32_t *choices)
{
    lanes active = (lanes)((signed_lanes)group->start < (signed_lanes)group->end);
    lanes payload = probe(group);
    lanes found = (lanes)(payload >> PAYLOAD_BITS == 0);
    lanes is_entry = found & ~(lanes)(payload >> 1 == 0);
    lanes choice =
        ((payload >> 1 << SPAN_BITS | group->span) & is_entry) | (group->choice & ~is_entry);
    lanes place = (group->start & active) | (tokens->count & ~active);
#pragma GCC unroll 8
    for (int lane = 0; lane < LANES; lane++)
        choices[place[lane]] = choice[lane];

    lanes deeper =
        active & found & -(payload & GOES_ON) & ~(lanes)(group->span == PHRASE_MAX_TOKENS);
    group->start += choice & SPAN_MASK & active & ~deeper;
    group->choice = ((choice - NO_ENTRY) & deeper) + NO_ENTRY;
    extend(group, phrases, tokens->keys, group->path & deeper, group->span & deeper);
    return !_mm256_testz_si256((__m256i)active, (__m256i)active);
}

CPU_FAST void trie_choose_many(const struct phrases *phrases, const struct tokens *tokens,
                               uint32_t *choices)
{
    const struct phrases table = *phrases; /* copies, which no store to `choices` can change */
    const struct tokens text = *tokens;
    struct group groups[MAX_GROUPS];
    uint32_t count = MIN(text.count / GROUP_MIN_TOKENS + 1, MAX_GROUPS);
    uint32_t share = text.count / (count * LANES);
    for (uint32_t i = 0; i < count; i++) {
        groups[i].start = ((lanes){0, 1, 2, 3, 4, 5, 6, 7} + i * LANES) * share;
        groups[i].end = groups[i].start + share;
        groups[i].choice = (lanes){0} + NO_ENTRY;
        extend(&groups[i], &table, text.keys, (lanes){0}, (lanes){0});
    }
    for (bool busy = true; busy;) {
        busy = false;
        for (struct group *group = groups; group < groups + count; group++)
            busy |= step(group, &table, &text, choices);
    }
}
#else
void trie_choose_many(const struct phrases *phrases, const struct tokens *tokens, uint32_t *choices)
{
    (void)phrases, (void)tokens, (void)choices; /* trie_choose() then does it all */
}
#endif
