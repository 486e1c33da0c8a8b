/*
 * The layout of the phrase table, and the ways to search it. Private to core/codec.
 *
 * A path is the hash of a row of tokens. It picks a bucket, and gives a tag. A cell is that tag,
 * then the slot of the entry that ends here (0 for none), then a bit that says that longer paths go
 * on from here. Tags are odd, so an empty cell, which is zero, matches none.
 */
#ifndef HUFFFS_TRIE_H
#define HUFFFS_TRIE_H

#include "core/base/bytes.h"
#include "core/codec/phrases.h"

#include <assert.h>

enum { WAYS = 8, PAYLOAD_BITS = 19, PAYLOAD_LIMIT = 1 << PAYLOAD_BITS, GOES_ON = 1 };
enum { PATH_ROTATION = 13, PATH_FACTOR = 0x61c88647 };

static inline uint32_t path_extend(uint32_t path, uint32_t key)
{
    return ((path << PATH_ROTATION | path >> (32 - PATH_ROTATION)) + key) * PATH_FACTOR;
}

static inline uint32_t *bucket_at(const struct phrases *phrases, uint32_t path)
{
    return phrases->cells + ((uint64_t)path * phrases->buckets >> 32) * WAYS;
}

static inline uint32_t tag_of(uint32_t path)
{
    return path << (PAYLOAD_BITS + 1) | PAYLOAD_LIMIT;
}

/* What a path's cell holds besides its tag, or PAYLOAD_LIMIT or more if it has none. */
static inline uint32_t trie_probe(const struct phrases *phrases, uint32_t path)
{
    const uint32_t *cells = bucket_at(phrases, path);
    uint32_t payload = UINT32_MAX;
    for (int way = 0; way < WAYS; way++)
        payload = MIN(payload, cells[way] ^ tag_of(path));
    return payload;
}

/* A choice is the longest entry from some token on: its slot, above the tokens that it spans. */
enum { SPAN_BITS = 6, SPAN_MASK = 63, NO_ENTRY = 1 };

static_assert((BOOK_MAX_SYMBOLS << 1 | GOES_ON) < PAYLOAD_LIMIT, "a cell holds any slot");
static_assert(SPAN_MASK == (1 << SPAN_BITS) - 1 && (int)PHRASE_MAX_TOKENS <= SPAN_MASK,
              "a choice holds any span");
static_assert(PAYLOAD_BITS - 1 + SPAN_BITS <= 32, "a choice holds any slot");
static_assert((int)PHRASE_MAX_TOKENS <= TOKEN_SLACK, "a search may run past the last token");

uint32_t trie_choose(const struct phrases *phrases, const uint32_t *keys);

/*
 * Does the same, with AVX2, for most of the tokens that a greedy cut will start at. It leaves the
 * rest of `choices` alone, but for choices[tokens->count].
 */
void trie_choose_many(const struct phrases *phrases, const struct tokens *tokens,
                      uint32_t *choices);

#endif
