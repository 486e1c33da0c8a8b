/* A hash table whose links lie inside its items, keyed by two integers. Not thread-safe. */
#ifndef HUFFFS_TABLE_H
#define HUFFFS_TABLE_H

#include <stddef.h>
#include <stdint.h>

struct table_link {
    struct table_link *next;
    uint64_t key[2];
};

struct table {
    struct table_link **buckets;
    unsigned bits;
    size_t count;
};

int table_init(struct table *table);

/* Calls `dispose` (may be NULL) for what is still in it. */
void table_free(struct table *table, void (*dispose)(struct table_link *link));

struct table_link *table_find(const struct table *table, uint64_t first, uint64_t second);
void table_add(struct table *table, struct table_link *link, uint64_t first, uint64_t second);
void table_remove(struct table *table, struct table_link *link);

/* Goes through the items in no order. Start with NULL. */
struct table_link *table_next(const struct table *table, const struct table_link *link);

/* For a table that is a set of keys. Returns 1 if the key was there already. */
int table_note(struct table *table, uint64_t first, uint64_t second);
void table_free_notes(struct table *table);

#endif
