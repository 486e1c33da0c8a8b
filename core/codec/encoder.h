/* An encoder's working memory. Private to core/codec. */
#ifndef HUFFFS_ENCODER_H
#define HUFFFS_ENCODER_H

#include "core/codec/parse_book.h"
#include "core/codec/parse_local.h"

#include <string.h>

/* A byte of text can cost a main symbol and a distance, of 3 bytes each. */
enum { BODY_MAX_BYTES = 6 * BLOCK_BYTES + 64 };

struct encoder {
    bool fast_cpu;
    struct book_parser book_parser;
    struct local_parser local_parser;
    struct parse parse;
    uint8_t padded_text[BLOCK_BYTES + 2 * TEXT_SLACK_BYTES];
    uint8_t body[BODY_MAX_BYTES];
};

/* Returns a copy of `text` with zeros on both sides, as the parsers need it. */
static inline const uint8_t *encoder_pad(struct encoder *encoder, const uint8_t *text, size_t size)
{
    uint8_t *copy = encoder->padded_text + TEXT_SLACK_BYTES;
    memset(mempcpy(copy, text, size), 0, TEXT_SLACK_BYTES);
    return copy;
}

#endif
