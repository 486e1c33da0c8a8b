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
    bool is_large = bytes >= HUGE_PAGE_BYTES / 4;
    void *table;
    bytes = MAX(bytes, is_large ? HUGE_PAGE_BYTES
                                : 1); /* what is past the last huge page gets small ones */
    if (posix_memalign(&table, is_large ? HUGE_PAGE_BYTES : CACHE_LINE_BYTES, bytes) != 0)
        return NULL;
    if (is_large)
        (void)madvise(table, bytes, MADV_HUGEPAGE);
    return memset(table, 0, bytes);
}

void *scratch_alloc(size_t bytes)
{
    void *scratch = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return scratch == MAP_FAILED ? NULL : scratch;
}

void scratch_free(void *scratch, size_t bytes)
{
    if (scratch)
        munmap(scratch, bytes);
}
