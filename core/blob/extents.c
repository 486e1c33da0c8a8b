#include "core/blob/extents.h"

#include "core/base/bytes.h"
#include "core/base/memory.h"

#include <stdlib.h>

enum { MAX_EXTENTS = 4096 };

/* The first range that ends at or after `offset`. */
static size_t first_reaching(const struct extents *set, uint64_t offset)
{
    size_t low = 0;
    for (size_t high = set->count; low < high;) {
        size_t middle = (low + high) / 2;
        if (set->items[middle].end < offset)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* Moves the ranges from `from` on so that they start at `to`. */
static void shift(struct extents *set, size_t from, size_t to)
{
    memmove(set->items + to, set->items + from, (set->count - from) * sizeof *set->items);
    set->count = set->count - from + to;
}

void extents_add(struct extents *set, struct extent extent)
{
    size_t first = first_reaching(set, extent.start);
    size_t past = first;
    for (; past < set->count && set->items[past].start <= extent.end; past++) {
        extent.start = MIN(extent.start, set->items[past].start);
        extent.end = MAX(extent.end, set->items[past].end);
    }
    if (past == first &&
        (set->count == MAX_EXTENTS ||
         array_reserve(&set->items, &set->capacity, set->count + 1, sizeof *set->items) < 0))
        return;
    shift(set, past, first + 1);
    set->items[first] = extent;
}

bool extents_cover(const struct extents *set, struct extent extent)
{
    size_t at = first_reaching(set, extent.end);
    return at < set->count && set->items[at].start <= extent.start;
}

bool extents_take(struct extents *set, uint64_t size, uint64_t *start)
{
    for (size_t at = 0; at < set->count; at++) {
        struct extent *extent = &set->items[at];
        if (extent->end - extent->start < size)
            continue;
        *start = extent->start;
        extent->start += size;
        if (extent->start == extent->end)
            shift(set, at + 1, at);
        return true;
    }
    return false;
}

void extents_absorb(struct extents *set, struct extents *from)
{
    for (size_t at = 0; at < from->count; at++)
        extents_add(set, from->items[at]);
    extents_clear(from);
}

void extents_clear(struct extents *set)
{
    free(set->items);
    *set = (struct extents){0};
}
