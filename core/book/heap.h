/* A binary min-heap of integers, in memory that the caller owns. */
#ifndef HUFFFS_HEAP_H
#define HUFFFS_HEAP_H

#include <stddef.h>
#include <stdint.h>

struct heap {
    uint64_t *keys;
    size_t count;
};

/* `keys` must have room for one more. */
void heap_push(struct heap *heap, uint64_t key);

/* Removes the smallest key. The heap must not be empty. */
uint64_t heap_pop(struct heap *heap);

#endif
