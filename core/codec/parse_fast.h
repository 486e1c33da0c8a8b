/* Parses a block in one greedy pass: matches first, and the book for what they leave. */
#ifndef HUFFFS_PARSE_FAST_H
#define HUFFFS_PARSE_FAST_H

#include "core/codec/parse.h"
#include "core/codec/phrases.h"

enum { FAST_HASH_BITS = 14, PREFETCH_ENTRIES = 24 };

/* An entry, a match or an escape. It ends where the next begins. */
struct fast_segment {
    uint32_t token;
    uint32_t slot; /* 0 unless it seems to be an entry */
};

/* Working memory. */
struct fast_parser {
    uint64_t start_bits[BLOCK_BYTES / 64 + 2]; /* a word of zeros, then a bit for each token */
    uint16_t seen[1 << FAST_HASH_BITS];        /* the latest offset with each hash */
    uint16_t distances[BLOCK_BYTES + 1];       /* of each token that is a match, and else 0 */
    uint32_t token_starts[BLOCK_BYTES + TOKEN_SLACK];
    uint32_t token_keys[BLOCK_BYTES + TOKEN_SLACK];
    uint32_t choices[BLOCK_BYTES + 1];
    struct fast_segment segments[BLOCK_BYTES + PREFETCH_ENTRIES];
};

/*
 * `text` has TEXT_SLACK_BYTES on both sides. `codec` may be NULL. Returns it if it was used, and
 * entries then come out as slots.
 */
const struct codec *parse_fast(struct fast_parser *parser, const struct codec *codec,
                               const uint8_t *text, uint32_t size, bool fast_cpu,
                               struct parse *parse);

#endif
