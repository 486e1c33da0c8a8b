/* An encoder's working memory. Private to core/codec. */
#ifndef HUFFFS_ENCODER_H
#define HUFFFS_ENCODER_H

#include "core/codec/parse_best.h"
#include "core/codec/parse_book.h"
#include "core/codec/parse_fast.h"
#include "core/codec/parse_local.h"
#include "core/codec/records_split.h"

#include <string.h>

/* A byte of text can cost a main symbol and a distance, of 7 bytes together. */
enum { BODY_MAX_BYTES = 7 * WIDE_BYTES + 64 };

struct encoder {
    bool fast_cpu;
    enum effort effort;
    struct best_parser best_parser;
    struct book_parser book_parser;
    struct local_parser local_parser;
    struct fast_parser fast_parser;
    struct parse parse;
    size_t text_size;
    uint8_t padded_text[WIDE_BYTES + 2 * TEXT_SLACK_BYTES];
    uint8_t body[BODY_MAX_BYTES];

    struct record_splitter splitter;
    struct record_parts parts;
    uint8_t stored_parts[RECORD_PARTS][BLOCK_MAX_STORED_BYTES];
};

/* Returns a copy of `text` with zeros on both sides, as the parsers need it. */
static inline const uint8_t *encoder_pad(struct encoder *encoder, const uint8_t *text, size_t size)
{
    uint8_t *copy = encoder->padded_text + TEXT_SLACK_BYTES;
    encoder->text_size = size;
    memset(mempcpy(copy, text, size), 0, TEXT_SLACK_BYTES);
    return copy;
}

#endif
