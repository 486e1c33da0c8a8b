/* Choosing the columns of a text, and taking their numbers out of it. */
#ifndef HUFFFS_RECORDS_SPLIT_H
#define HUFFFS_RECORDS_SPLIT_H

#include "core/codec/numbers.h"

enum { GROUP_BITS = 13, SEEN_BITS = 20 };

/* The numbers that have one key: a column, if it is chosen. */
struct number_group {
    uint32_t key;
    uint32_t count;
    uint32_t first;
    uint32_t last;
    uint32_t with_style[STYLE_SIGNED + 1]; /* how many */
    uint8_t style;
    uint8_t width; /* that it is padded to with zeros */
    int32_t saved_bits;
};

struct column_choice {
    struct number_group groups[1 << GROUP_BITS]; /* a hash table */
    uint32_t next[RECORD_MAX_NUMBERS];           /* of each number, in its group */
    struct number_group *columns[RECORD_MAX_COLUMNS];
    size_t column_count;
    size_t saved_bits;
};

/* Working memory. */
struct record_splitter {
    struct number numbers[RECORD_MAX_NUMBERS];
    size_t count;
    uint8_t column_of[RECORD_MAX_NUMBERS]; /* counted from 1 */
    uint64_t seen[(1 << SEEN_BITS) / 64];
    struct column_choice choices[GROUPINGS];
};

/* Each number takes time to decode. So many must save this much to be worth it. */
static inline size_t records_toll_bits(size_t numbers)
{
    return numbers * 3 / 2;
}

/*
 * Splits the text, unless that is likely to save fewer than `least_bytes` or is not possible.
 * `text` has TEXT_SLACK_BYTES on both sides.
 */
bool records_split(struct record_splitter *splitter, const uint8_t *text, size_t size,
                   size_t least_bytes, struct record_parts *parts);

#endif
