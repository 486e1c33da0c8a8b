/* Counting what a backing directory holds. The store may be of any access. */
#ifndef HUFFFS_STATS_H
#define HUFFFS_STATS_H

#include "core/content/usage.h"
#include "core/maintain/tallies.h"
#include "core/store/store.h"

enum stats_grouping { BY_NOTHING, BY_FOLDER, BY_TYPE };

struct stats {
    struct footprint all; /* with folders and books; a file with several names counts once */
    struct footprint kinds[CONTENT_PACKED + 1]; /* of the files alone */
    struct tallies groups;
    uint64_t stored_bytes;
    uint64_t blob_bytes; /* as they are stored */
    uint64_t disk_block;
    size_t packs;
    struct usage usage;
    struct names unreadable; /* each is a failure of the job too */

    uint64_t *book_ids; /* those that are stored */
    size_t book_count;
    bool has_current;
    uint64_t current;
};

/* Call stats_free() afterwards, whether it fails or not. */
int stats_count(struct store *store, enum stats_grouping grouping, struct job *job,
                struct stats *stats);
void stats_free(struct stats *stats);

/*
 * The percentage of the blobs' bytes that a new book would save, or 0 if that is not worth a word
 * or the tree is packed. If it may be, it really trains one, on a sample. A larger sample would do
 * better.
 */
int stats_try_new_book(struct store *store, const struct stats *stats, struct job *job);

#endif
