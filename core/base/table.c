#include "core/base/table.h"

#include <errno.h>
#include <stdlib.h>

enum { FIRST_BITS = 8 };

static struct table_link **bucket_of(const struct table *table, uint64_t first, uint64_t second)
{
    uint64_t hash = (first * 0xc2b2ae3d27d4eb4fU + second) * 0x9e3779b97f4a7c15U;
    return &table->buckets[hash >> (64 - table->bits)];
}

static int make_buckets(struct table *table, unsigned bits)
{
    *table = (struct table){calloc((size_t)1 << bits, sizeof(struct table_link *)), bits, 0};
    return table->buckets ? 0 : -ENOMEM;
}

int table_init(struct table *table)
{
    return make_buckets(table, FIRST_BITS);
}

void table_free(struct table *table, void (*dispose)(struct table_link *link))
{
    for (size_t i = 0; dispose && table->buckets && i < (size_t)1 << table->bits; i++) {
        for (struct table_link *link = table->buckets[i], *next; link; link = next) {
            next = link->next;
            dispose(link);
        }
    }
    free(table->buckets);
}

struct table_link *table_find(const struct table *table, uint64_t first, uint64_t second)
{
    struct table_link *link = *bucket_of(table, first, second);
    while (link && (link->key[0] != first || link->key[1] != second))
        link = link->next;
    return link;
}

static void chain(struct table *table, struct table_link *link)
{
    struct table_link **bucket = bucket_of(table, link->key[0], link->key[1]);
    link->next = *bucket;
    *bucket = link;
    table->count++;
}

/* If memory is short, the chains just get longer. */
static void grow(struct table *table)
{
    struct table larger;
    if (make_buckets(&larger, table->bits + 1) < 0)
        return;
    for (size_t i = 0; i < (size_t)1 << table->bits; i++) {
        for (struct table_link *link = table->buckets[i], *next; link; link = next) {
            next = link->next;
            chain(&larger, link);
        }
    }
    free(table->buckets);
    *table = larger;
}

void table_add(struct table *table, struct table_link *link, uint64_t first, uint64_t second)
{
    if (table->count >> table->bits)
        grow(table);
    link->key[0] = first;
    link->key[1] = second;
    chain(table, link);
}

void table_remove(struct table *table, struct table_link *link)
{
    struct table_link **at = bucket_of(table, link->key[0], link->key[1]);
    while (*at != link)
        at = &(*at)->next;
    *at = link->next;
    table->count--;
}

struct table_link *table_next(const struct table *table, const struct table_link *link)
{
    if (link && link->next)
        return link->next;
    struct table_link **bucket =
        link ? bucket_of(table, link->key[0], link->key[1]) + 1 : table->buckets;
    struct table_link **end = table->buckets + ((size_t)1 << table->bits);
    while (bucket < end && !*bucket)
        bucket++;
    return bucket < end ? *bucket : NULL;
}

int table_note(struct table *table, uint64_t first, uint64_t second)
{
    if (table_find(table, first, second))
        return 1;
    struct table_link *link = malloc(sizeof *link);
    if (link)
        table_add(table, link, first, second);
    return link ? 0 : -ENOMEM;
}

static void free_link(struct table_link *link)
{
    free(link);
}

void table_free_notes(struct table *table)
{
    table_free(table, free_link);
}
