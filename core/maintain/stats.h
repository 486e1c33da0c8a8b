/* Counting what a backing directory holds. The store may be of any access. */
#ifndef HUFFFS_STATS_H
#define HUFFFS_STATS_H

#include "core/content/usage.h"
#include "core/store/store.h"

struct stats {
    uint64_t files; /* one with several names counts once */
    uint64_t logical_bytes;
    uint64_t stored_bytes;
    uint64_t disk_bytes;
    uint64_t plain_files;
    uint64_t plain_bytes;
    uint64_t packed_files;
    uint64_t packed_bytes;
    size_t packs;
    struct usage usage;
    struct names unreadable; /* each is a failure of the job too */

    uint64_t *book_ids; /* those that are stored */
    size_t book_count;
    bool has_current;
    uint64_t current;
};

/* Call stats_free() afterwards, whether it fails or not. */
int stats_count(struct store *store, struct job *job, struct stats *stats);
void stats_free(struct stats *stats);

/*
 * The percentage that a new book would save, or 0 if that is not worth a word or the tree is
 * packed. It really trains one, on a sample, and codes the sample with both. A larger sample would
 * do better.
 */
int stats_try_new_book(struct store *store, struct job *job);

#endif
