/* The books within reach of a command: one that was named, and those of backing directories. */
#ifndef HUFFFS_SHELF_H
#define HUFFFS_SHELF_H

#include "core/store/books.h"

/* Starts as zeros. Finding is thread-safe; adding is not. */
struct shelf {
    struct codec *named; /* owned; may be NULL */
    struct store **stores;
    size_t count;
    size_t capacity;
    _Atomic uint64_t missing_id; /* the last that was asked for in vain */
};

/* Adds the backing directory that `dir` lies in, if there is one. */
void shelf_add_around(struct shelf *shelf, int dir);

/* Adds an entry if it is itself a backing directory. */
void shelf_add_entry(struct shelf *shelf, const struct entry *entry);

/* A book_finder, with the shelf as its context. */
int shelf_find(void *context, uint64_t id, const struct codec **codec);

void shelf_free(struct shelf *shelf);

#endif
