/* Moving a tree in, and giving it a new book. The store must be a writer's, and have begun. */
#ifndef HUFFFS_COMPRESS_H
#define HUFFFS_COMPRESS_H

#include "core/store/store.h"

/* Whether it has no book, or only one made of nothing. One that is lost is for the user to find. */
bool compress_needs_book(struct store *store);

/* Learns a book from the tree, stores it, and writes with it from now on. Files may be open. With
 * 0, the sample is as large as can be. */
int compress_train(struct store *store, size_t sample_bytes, bool for_packs, struct job *job);

/*
 * Turns every loose file into a blob of that book. Those that it must leave are failures of the
 * job. No mount may be serving the store.
 */
int compress_tree(struct store *store, struct job *job);

/* The same, but it passes over blobs that have not changed since then. Returns 0 if that was all.
 */
int compress_changed(struct store *store, struct job *job, uint64_t since_ms);

#endif
