/* Quick counts of a tree, to give a long job its total or its result. */
#ifndef HUFFFS_TOTALS_H
#define HUFFFS_TOTALS_H

#include "core/store/store.h"

/* The size of a regular file's content, or 0 if it cannot be read. */
uint64_t totals_of_entry(struct store *store, const struct entry *entry);

/* The bytes of all blobs and packed files. It is 0, at no cost, unless the job wants totals. */
uint64_t totals_of_coded(struct store *store, struct folder folder, struct job *job);

/* What du counts for a folder, as far as it can be read. */
uint64_t totals_on_disk(const char *path);

#endif
