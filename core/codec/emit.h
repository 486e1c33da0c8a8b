/* Turns a parse into a stored block. */
#ifndef HUFFFS_EMIT_H
#define HUFFFS_EMIT_H

#include "core/codec/encoder.h"

/*
 * Codes the encoder's parse, using it up: with the book's codes, or with codes of its own if
 * `codec` is NULL. Returns the size, or 0 with `stored` untouched if it would reach `limit`.
 */
size_t emit_block(struct encoder *encoder, const struct codec *codec, uint8_t *stored,
                  size_t limit);

#endif
