#include "core/maintain/tallies.h"

#include "core/base/checksum.h"
#include "core/base/memory.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

void footprint_add(struct footprint *sum, struct footprint more)
{
    sum->files += more.files;
    sum->logical_bytes += more.logical_bytes;
    sum->disk_bytes += more.disk_bytes;
    sum->plain_disk_bytes += more.plain_disk_bytes;
}

int tallies_add(struct tallies *tallies, const char *name, size_t length, struct footprint more)
{
    if (!tallies->by_name.buckets && table_init(&tallies->by_name) < 0)
        return -ENOMEM;
    uint64_t key = hash_bytes(name, length, 0);
    struct named_footprint *item =
        (struct named_footprint *)table_find(&tallies->by_name, key, length);
    if (!item) {
        if (array_reserve(&tallies->items, &tallies->capacity, tallies->count + 1,
                          sizeof(struct named_footprint *)) < 0 ||
            !(item = calloc(1, sizeof *item + length + 1)))
            return -ENOMEM;
        memcpy(item->name, name, length);
        tallies->items[tallies->count++] = item;
        table_add(&tallies->by_name, &item->by_name, key, length);
    }
    footprint_add(&item->space, more);
    return 0;
}

static int by_disk_falling(const void *left, const void *right)
{
    const struct named_footprint *a = *(struct named_footprint *const *)left;
    const struct named_footprint *b = *(struct named_footprint *const *)right;
    if (a->space.disk_bytes == b->space.disk_bytes)
        return strcmp(a->name, b->name);
    return a->space.disk_bytes < b->space.disk_bytes ? 1 : -1;
}

void tallies_sort(struct tallies *tallies)
{
    if (tallies->count > 0)
        qsort(tallies->items, tallies->count, sizeof(struct named_footprint *), by_disk_falling);
}

void tallies_free(struct tallies *tallies)
{
    table_free_notes(&tallies->by_name);
    free(tallies->items);
}
