/* A set of byte ranges, sorted and merged. */
#ifndef HUFFFS_EXTENTS_H
#define HUFFFS_EXTENTS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct extent {
    uint64_t start;
    uint64_t end;
};

/*
 * Starts as zeros. A set that is full, or out of memory, forgets what is added. Every use must
 * therefore be safe with ranges missing.
 */
struct extents {
    struct extent *items;
    size_t count;
    size_t capacity;
};

void extents_add(struct extents *set, struct extent extent);
bool extents_cover(const struct extents *set, struct extent extent);

/* Removes the lowest `size` bytes that lie in one piece. False if there are none. */
bool extents_take(struct extents *set, uint64_t size, uint64_t *start);

/* Moves every range of `from` into `set`. */
void extents_absorb(struct extents *set, struct extents *from);

/* Empties the set and frees its memory. */
void extents_clear(struct extents *set);

#endif
