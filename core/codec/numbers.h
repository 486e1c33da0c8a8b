/* Finding the numbers in lines of text, and what comes before each. It knows no format. */
#ifndef HUFFFS_NUMBERS_H
#define HUFFFS_NUMBERS_H

#include "core/codec/records.h"

/* Two ways to tell which numbers belong together. Those with the same key do. */
enum grouping {
    BY_LABEL, /* the last word before it in the line, and the punctuation since: for logs */
    BY_PLACE, /* the punctuation right before it, and how often the line has had that: for tables */
    GROUPINGS
};

struct number {
    uint64_t as_decimal; /* its digits, read each way */
    uint64_t as_hex;
    uint32_t keys[GROUPINGS];
    uint32_t start; /* of the digits */
    uint8_t digits;
    uint8_t style; /* the kinds of letter that it has, and whether a minus sign precedes it */
};

/* `text` must be readable one byte past both ends. Returns how many it found. */
size_t numbers_find(const uint8_t *text, size_t size, struct number numbers[RECORD_MAX_NUMBERS]);

#endif
