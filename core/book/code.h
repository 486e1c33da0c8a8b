/* One canonical Huffman code, with an AVL tree ordered by word. Thread-safe once made. */
#ifndef HUFFFS_CODE_H
#define HUFFFS_CODE_H

#include "core/book/avl.h"

#include <pthread.h>
#include <stdatomic.h>

struct code {
    uint32_t symbols;
    uint8_t *lengths;   /* by symbol; 0 for a symbol with no word */
    uint32_t *words;    /* by symbol, in the low bits */
    struct avl by_word; /* see code_grow_tree() */
    pthread_mutex_t growing;
    atomic_bool has_tree;
};

/* Copies `lengths`. Call code_free() afterwards, whether this fails or not. */
int code_init(struct code *code, const uint8_t *lengths, uint32_t symbols, unsigned max_bits);
void code_free(struct code *code);

/* Writes the symbols in the order of their words, and returns their number. */
uint32_t code_rank(const struct code *code, uint32_t *ranked);

/* Builds the tree, unless that is done. It waits for a use, as it would slow loading a book. */
int code_grow_tree(const struct code *code);

/* The symbol whose word starts `window`, from the top bit down, or AVL_NONE. Needs the tree. */
uint32_t code_find(const struct code *code, uint32_t window);

#endif
