/* Counting a tree before a long job, for the sake of its progress line. */
#ifndef HUFFFS_CENSUS_H
#define HUFFFS_CENSUS_H

#include "core/store/store.h"

/* The size of a regular file's content, or 0 if it cannot be read. */
uint64_t census_size(struct store *store, const struct entry *entry);

/* The content of all blobs, in bytes. It is 0, at no cost, when no progress is shown. */
uint64_t census_blob_bytes(struct store *store);

#endif
