/* Counting a tree before a long job, so that its progress has a total. */
#ifndef HUFFFS_TOTALS_H
#define HUFFFS_TOTALS_H

#include "core/store/store.h"

/* The size of a regular file's content, or 0 if it cannot be read. */
uint64_t totals_of_entry(struct store *store, const struct entry *entry);

/* The content of all blobs, in bytes. It is 0, at no cost, unless the job wants totals. */
uint64_t totals_of_blobs(struct store *store, struct job *job);

#endif
