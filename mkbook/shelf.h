/*
 * The books within reach of a command: one that was named, its earlier versions beside it, those of
 * backing directories, and those that --decompress has left.
 */
#ifndef HUFFFS_SHELF_H
#define HUFFFS_SHELF_H

#include "core/store/books.h"

/* Starts as SHELF_INIT. Finding is thread-safe; adding is not. */
struct shelf {
    struct codec *named;    /* owned; may be NULL */
    const char *named_path; /* may be NULL, and may be set without `named` */
    struct store **stores;
    size_t count;
    size_t capacity;
    char *left_folder;           /* may be NULL */
    _Atomic uint64_t missing_id; /* the last that was asked for in vain */

    pthread_mutex_t lock; /* over the books that were loaded from loose files */
    struct codec **loose;
    size_t loose_count;
    size_t loose_capacity;
};

#define SHELF_INIT                        \
    {                                     \
        .lock = PTHREAD_MUTEX_INITIALIZER \
    }

/* Adds the backing directory that `dir` lies in, if there is one. */
void shelf_add_around(struct shelf *shelf, int dir);

/* Adds an entry if it is itself a backing directory. */
void shelf_add_entry(struct shelf *shelf, const struct entry *entry);

/* A book_finder, with the shelf as its context. */
int shelf_find(void *context, uint64_t id, const struct codec **codec);

void shelf_free(struct shelf *shelf);

#endif
