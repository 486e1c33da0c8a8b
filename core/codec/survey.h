/* What the encoder would make of a text, without the bits: the trainer learns from this. */
#ifndef HUFFFS_SURVEY_H
#define HUFFFS_SURVEY_H

#include "core/codec/block.h"

/* Whether a sample of the bytes is spread as evenly as compressed or encrypted data is. */
bool looks_random(const uint8_t *text, size_t size);

struct survey {
    uint32_t counts[CODE_KINDS];
    const uint32_t *values[CODE_KINDS]; /* symbols, distance values, bytes; until the next call */
};

/* Parses 1 to BLOCK_BYTES bytes as block_encode() would with this book. */
void survey_block(struct encoder *encoder, const struct codec *codec, const uint8_t *text,
                  size_t size, bool with_matches, struct survey *survey);

#endif
