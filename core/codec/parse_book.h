/* Parses a block into a book's entries, with matches where they cost fewer bits. */
#ifndef HUFFFS_PARSE_BOOK_H
#define HUFFFS_PARSE_BOOK_H

#include "core/codec/parse.h"
#include "core/codec/phrases.h"

#include <assert.h>

enum { BOOK_HASH_BITS = 14, PREFETCH_SEGMENTS = 20 };

enum { DUPLICATE_BYTES = 48 };

static_assert((int)DUPLICATE_BYTES <= TEXT_SLACK_BYTES,
              "a duplicate is hashed up to the text's end");
static_assert(BLOCK_BYTES - 1 <= UINT16_MAX, "offsets, distances and spans are kept in 16 bits");

struct duplicate {
    uint16_t start;
    uint16_t distance;
};

struct price {
    uint16_t distance; /* of the likeliest match */
    uint8_t distance_bits;
    uint8_t segment_bits;
};

/* Working memory. */
struct book_parser {
    uint32_t token_starts[BLOCK_BYTES + TOKEN_SLACK];
    uint32_t token_keys[BLOCK_BYTES + TOKEN_SLACK];
    struct duplicate duplicates[BLOCK_BYTES / 2];
    size_t duplicate_count;
    struct segments segments;
    uint64_t start_bits[BLOCK_BYTES / 64 + 1];    /* a bit for each byte that starts a segment */
    uint32_t starts_before[BLOCK_BYTES / 64 + 1]; /* the set bits in earlier words */
    uint16_t seen[1 << BOOK_HASH_BITS];           /* the latest segment start with each hash */
    struct price prices[BLOCK_BYTES];
    uint64_t routes[BLOCK_BYTES + 1];
    uint32_t stops[PREFETCH_SEGMENTS + BLOCK_BYTES];
};

/* `text` has TEXT_SLACK_BYTES on both sides. Entries come out as slots. */
void parse_with_book(struct book_parser *parser, const struct codec *codec, const uint8_t *text,
                     uint32_t size, bool with_matches, bool fast_cpu, struct parse *parse);

#endif
