/*
 * The books within reach of a command: one that was named, its earlier versions beside it, those of
 * backing directories, and those that --decompress has left.
 */
#ifndef HUFFFS_BOOK_SEARCH_H
#define HUFFFS_BOOK_SEARCH_H

#include "core/store/books.h"

/* Starts as BOOK_SEARCH_INIT. Finding is thread-safe; adding is not. */
struct book_search {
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

#define BOOK_SEARCH_INIT                  \
    {                                     \
        .lock = PTHREAD_MUTEX_INITIALIZER \
    }

/* Adds the backing directory that `dir` lies in, if there is one. */
void book_search_add_around(struct book_search *books, int dir);

/* Adds an entry if it is itself a backing directory. */
void book_search_add_entry(struct book_search *books, const struct entry *entry);

/* A book_finder, with the books as its context. */
int book_search_find(void *context, uint64_t id, const struct codec **codec);

void book_search_free(struct book_search *books);

#endif
