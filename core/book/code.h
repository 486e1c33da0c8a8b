/* One canonical Huffman code, with an AVL tree ordered by word. Immutable once made. */
#ifndef HUFFFS_CODE_H
#define HUFFFS_CODE_H

#include "core/book/avl.h"

struct code {
    uint32_t symbols;
    uint8_t *lengths; /* by symbol; 0 for a symbol with no word */
    uint32_t *words;  /* by symbol, in the low bits */
    struct avl by_word;
};

/* Copies `lengths`. Call code_free() afterwards, whether this fails or not. */
int code_init(struct code *code, const uint8_t *lengths, uint32_t symbols, unsigned max_bits);
void code_free(struct code *code);

/* The symbol whose word starts `window`, read from its top bit down, or AVL_NONE. */
uint32_t code_find(const struct code *code, uint32_t window);

#endif
