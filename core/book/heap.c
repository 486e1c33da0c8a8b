#include "core/book/heap.h"

static void sift_up(uint64_t *keys, size_t at, uint64_t key)
{
    for (; at > 0 && key < keys[(at - 1) / 2]; at = (at - 1) / 2)
        keys[at] = keys[(at - 1) / 2];
    keys[at] = key;
}

void heap_push(struct heap *heap, uint64_t key)
{
    sift_up(heap->keys, heap->count++, key);
}

uint64_t heap_pop(struct heap *heap)
{
    uint64_t *keys = heap->keys;
    uint64_t smallest = keys[0];
    size_t count = --heap->count;

    /* The last key nearly always belongs at the bottom: sink the gap there, then let it rise. */
    size_t gap = 0;
    for (size_t child = 1; child < count; child = 2 * gap + 1) {
        child += keys[child + 1] < keys[child];
        if (child == count)
            break;
        keys[gap] = keys[child];
        gap = child;
    }
    sift_up(keys, gap, keys[count]);
    return smallest;
}
