/* Moving a tree in, and giving it a new book. */
#ifndef HUFFFS_COMPRESS_H
#define HUFFFS_COMPRESS_H

#include "core/maintain/work.h"

/* Whether it has no book, or only one made of nothing. One that is lost is for the user to find. */
bool compress_needs_book(struct store *store);

/*
 * Learns a book from the tree, and writes with it from now on. With 0, the sample is as large as
 * can be. Unasked work keeps the book that it has, unless the new one pays. Returns 1 for a new
 * book.
 */
int compress_train(struct work *work, size_t sample_bytes, bool for_packs);

/* Turns every loose file into a blob of the book, and trains one first if there is none. */
int compress_tree(struct work *work);

/*
 * The same with no training. It passes over blobs that have not changed since then, and returns 0
 * if that was all.
 */
int compress_changed(struct work *work, uint64_t since_ms);

#endif
