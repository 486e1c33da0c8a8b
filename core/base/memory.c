#include "core/base/memory.h"

#include "core/base/bytes.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/mman.h>

enum { CACHE_LINE_BYTES = 64, HUGE_PAGE_BYTES = 2 << 20 };

int array_reserve(void *array, size_t *capacity, size_t needed, size_t item_bytes)
{
    if (needed <= *capacity)
        return 0;
    size_t grown = MAX(needed, *capacity + *capacity / 2 + 4);
    void *items;
    memcpy(&items, array, sizeof items);
    items = reallocarray(items, grown, item_bytes);
    if (!items)
        return -ENOMEM;
    memcpy(array, &items, sizeof items);
    *capacity = grown;
    return 0;
}

void *table_alloc(size_t bytes)
{
    size_t unit = bytes >= HUGE_PAGE_BYTES / 4 ? HUGE_PAGE_BYTES : CACHE_LINE_BYTES;
    bytes = (bytes / unit + (bytes % unit != 0 || bytes == 0)) * unit;
    void *table = aligned_alloc(unit, bytes);
    if (!table)
        return NULL;
    if (unit == HUGE_PAGE_BYTES)
        (void)madvise(table, bytes, MADV_HUGEPAGE);
    return memset(table, 0, bytes);
}
