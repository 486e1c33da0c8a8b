/*
 * The books within reach of a command that works on loose files: one that was named, its earlier
 * versions beside it, those of backing directories, and those that --decompress has left.
 */
#ifndef HUFFFS_BOOK_SEARCH_H
#define HUFFFS_BOOK_SEARCH_H

#include "core/store/books.h"

/* Starts as zeros, apart from `job`. Finding is thread-safe; adding is not. */
struct book_search {
    struct job *job;        /* is told of a backing directory that cannot be used */
    struct codec *named;    /* owned; may be NULL */
    const char *named_path; /* may be NULL, and may be set without `named` */
    struct store **stores;
    size_t count;
    size_t capacity;
    char *left_folder;           /* may be NULL */
    _Atomic uint64_t missing_id; /* the last that was asked for in vain */
    struct book_cache *cache;
};

/* Adds the backing directory that `dir` lies in, and lends it. NULL if there is none. */
struct store *book_search_add_around(struct book_search *books, int dir);

/* The same if an entry is itself a backing directory. */
struct store *book_search_add_entry(struct book_search *books, const struct entry *entry);

/* Makes a coder that reads with these books, or gives NULL. Call it once, before finding. */
struct coder *book_search_coder(struct book_search *books, const struct codec *writing,
                                enum effort effort);

/* As a book_finder. */
int book_search_find(struct book_search *books, uint64_t id, struct codec **codec);

void book_search_free(struct book_search *books);

#endif
