/* Putting the numbers of a record block back into its text. */
#ifndef HUFFFS_RECORDS_JOIN_H
#define HUFFFS_RECORDS_JOIN_H

#include "core/codec/records.h"

enum { SPELLINGS = RECORD_MAX_NUMBERS + RECORD_MAX_COLUMNS, ROW_BYTES = 1024 };

/* Working memory: the numbers, column after column. One of size 0 ends each column. */
struct record_joiner {
    uint8_t spellings[SPELLINGS + 1][NUMBER_MAX_BYTES]; /* each at the end of its place */
    uint8_t sizes[SPELLINGS];
    uint32_t places[ROW_BYTES + 8]; /* of the placeholders in one row of the skeleton */
};

/* Returns the size of the text, or E_DAMAGED. `text` is a buffer for `room` bytes. */
int records_join(struct record_joiner *joiner, const struct record_parts *parts, bool fast_cpu,
                 uint8_t *text, size_t room);

#endif
