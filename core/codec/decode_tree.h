/* The plain decoder: every word is looked up in an AVL tree. It is the oracle for the fast one. */
#ifndef HUFFFS_DECODE_TREE_H
#define HUFFFS_DECODE_TREE_H

#include "core/codec/frame.h"

/* Decodes a coded frame and returns its size. `codec` is NULL if the frame needs none. */
int decode_by_tree(const struct codec *codec, const struct frame *frame, uint8_t *text);

#endif
