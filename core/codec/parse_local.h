/* Parses a block into matches and escapes alone, byte by byte, for when no book fits. */
#ifndef HUFFFS_PARSE_LOCAL_H
#define HUFFFS_PARSE_LOCAL_H

#include "core/codec/parse.h"

enum { LOCAL_HASH_BITS = 15 };

/* Working memory: chains of the earlier offsets that have one hash. */
struct local_parser {
    uint16_t latest[1 << LOCAL_HASH_BITS];
    uint16_t previous[BLOCK_BYTES];
};

/* `text` has TEXT_SLACK_BYTES after it. */
void parse_locally(struct local_parser *parser, const uint8_t *text, uint32_t size, bool fast_cpu,
                   struct parse *parse);

#endif
