/* Parses a block, which may be wide, into the cheapest mix of entries, matches and escapes. */
#ifndef HUFFFS_PARSE_BEST_H
#define HUFFFS_PARSE_BEST_H

#include "core/codec/parse.h"
#include "core/codec/prices.h"

enum { CHAINS = 3, CHAIN_HASH_BITS = 16, STRETCH_BYTES = 4096 };

/* Working memory. */
struct best_parser {
    uint32_t latest[1 << CHAIN_HASH_BITS];
    uint32_t previous[CHAINS][WIDE_BYTES]; /* the last offset before it with the same hash, or 0 */
    uint32_t token_starts[STRETCH_BYTES + TOKEN_SLACK];
    uint32_t token_keys[STRETCH_BYTES + TOKEN_SLACK];
    uint64_t routes[STRETCH_BYTES + 1];
    uint64_t recents[STRETCH_BYTES]; /* the distances of each route's latest matches */
    uint32_t bounds[STRETCH_BYTES];  /* the least price of a route that is known to reach further */
    uint32_t stops[STRETCH_BYTES];
    struct symbol_counts counts;
    struct prices prices;
};

/* `text` has TEXT_SLACK_BYTES on both sides. `codec` may be NULL. Entries come out as slots. */
void parse_best(struct best_parser *parser, const struct codec *codec, const uint8_t *text,
                uint32_t size, bool fast_cpu, struct parse *parse);

#endif
