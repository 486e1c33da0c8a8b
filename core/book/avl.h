/*
 * An AVL tree over items numbered from zero. The tree holds only the order: keys stay with the
 * caller, so the same items can stand in two trees. Reading is thread-safe.
 */
#ifndef HUFFFS_AVL_H
#define HUFFFS_AVL_H

#include <stdint.h>

#define AVL_NONE UINT32_MAX

struct avl_node {
    uint32_t child[2]; /* smaller, greater */
    uint32_t height;
};

struct avl {
    struct avl_node *nodes; /* by item */
    uint32_t root;
};

/* Negative, zero or positive as `key` is below, equal to or above the key of `item`. */
typedef int avl_compare(const void *key, uint32_t item);

int avl_init(struct avl *tree, uint32_t capacity);
void avl_free(struct avl *tree);

/* Fills an empty tree, in linear time, with the items below `count`. Their keys must ascend. */
void avl_fill(struct avl *tree, uint32_t count);

/* Adds `item`, whose key is `key`. Fails with EEXIST if an item has that key already. */
int avl_insert(struct avl *tree, uint32_t item, avl_compare *compare, const void *key);

/* The greatest item that is not above `key`, or AVL_NONE. */
uint32_t avl_floor(const struct avl *tree, avl_compare *compare, const void *key);

/* Writes the items in ascending order and returns their number. */
uint32_t avl_list(const struct avl *tree, uint32_t *items);

#endif
