/* A walk of a tree that sorts its bytes by where they would go, and draws samples of each sort. */
#ifndef HUFFFS_CENSUS_H
#define HUFFFS_CENSUS_H

#include "core/estimate/draw.h"
#include "core/store/store.h"

enum sort {
    SORT_BLOB,   /* the blocks of loose files, as compressing codes them */
    SORT_PACKED, /* the small files end to end */
    SORT_LARGE,  /* the files that packing leaves loose */
    SORTS
};

/* Set the first four fields, and zeros for the rest. */
struct tree_census {
    struct store *store;
    struct job *job;
    uint64_t disk_block;
    struct draw *draws; /* one for each sort, or NULL */

    uint64_t weights[SORTS];
    uint64_t members;     /* that packing would make */
    uint64_t name_bytes;  /* of those */
    uint64_t loose_disk;  /* that the files take which compressing would replace */
    uint64_t long_blobs;  /* those of them that have several blocks */
    uint64_t large_files; /* of the third sort */
    uint64_t kept_disk;   /* that packing would leave as it is: real folders, and some files */
};

int census_take(struct tree_census *census);

#endif
