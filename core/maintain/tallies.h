/* The space that some files take, and such sums by name. */
#ifndef HUFFFS_TALLIES_H
#define HUFFFS_TALLIES_H

#include "core/base/table.h"

struct footprint {
    uint64_t files;
    uint64_t logical_bytes;
    uint64_t disk_bytes;
    uint64_t plain_disk_bytes; /* what they would take as ordinary files on that disk */
};

void footprint_add(struct footprint *sum, struct footprint more);

struct named_footprint {
    struct table_link by_name;
    struct footprint space;
    char name[];
};

/* Starts as zeros. */
struct tallies {
    struct table by_name;
    struct named_footprint **items;
    size_t count;
    size_t capacity;
};

int tallies_add(struct tallies *tallies, const char *name, size_t length, struct footprint more);

/* What takes most of the disk comes first. */
void tallies_sort(struct tallies *tallies);
void tallies_free(struct tallies *tallies);

#endif
