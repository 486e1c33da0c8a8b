/*
 * The books that are in memory for decoding. Thread-safe.
 *
 * A book is loaded when a block first asks for it. Only those who ask for that same book wait.
 * Past the budget, the books that have gone unused longest are let go. Each is freed when its last
 * reader is done with it, and loaded again if it is asked for again.
 */
#ifndef HUFFFS_BOOK_CACHE_H
#define HUFFFS_BOOK_CACHE_H

#include "core/blob/coder.h"

enum { BOOK_CACHE_BYTES = 64 << 20 }; /* the usual budget */

struct book_cache;

/* `load` is called with no lock held. NULL if memory runs out. */
struct book_cache *book_cache_new(book_finder *load, void *context, size_t budget_bytes);
void book_cache_free(struct book_cache *cache);

/* A book_finder, with the cache as its context. */
int book_cache_find(void *context, uint64_t id, struct codec **codec);

/* Keeps for good a book that `load` may not be able to find. */
int book_cache_pin(struct book_cache *cache, const struct codec *codec);

#endif
