/*
 * Foretelling what compressing and packing would give, without changing anything.
 *
 * A first walk adds up what is known from sizes and names. A second draws samples at even steps
 * through the text. Those are then coded as the commands would code them, with a book that is
 * trained as theirs.
 */
#ifndef HUFFFS_ESTIMATE_H
#define HUFFFS_ESTIMATE_H

#include "core/store/store.h"

struct estimate {
    uint64_t files;
    uint64_t disk_bytes;
    uint64_t compressed_disk_bytes;
    uint64_t packed_disk_bytes;
    double pack_seconds; /* with the job's threads */
};

/* The store may be of any access, and must have begun. */
int estimate_tree(struct store *store, struct job *job, struct estimate *estimate);

#endif
