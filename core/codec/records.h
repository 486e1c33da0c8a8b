/*
 * Record blocks, for logs and tables. Numbers break the matches between like lines, and resemble
 * the number above them more than anything before them. So they are taken out into *columns*, and
 * each leaves a one-byte *placeholder* that names its column. docs/format.md has the layout.
 *
 * A number is stored as a *head*, which is one byte, and a *tail* of up to 8. The three parts are
 * then coded as blocks of their own.
 */
#ifndef HUFFFS_RECORDS_H
#define HUFFFS_RECORDS_H

#include "core/codec/block.h"

enum { PART_SKELETON, PART_HEADS, PART_TAILS, RECORD_PARTS };
enum { RECORD_MAX_COLUMNS = 32, RECORD_MAX_NUMBERS = 1 << 16, NUMBER_MAX_BYTES = 16 };

/* How the numbers of a column are spelled and stored. Decimal is neither kind of hexadecimal. */
enum column_style {
    STYLE_LOWER_HEX = 1,
    STYLE_UPPER_HEX = 2,
    STYLE_SIGNED = 4,
    STYLE_DIFFERENCES = 8,
    STYLE_HEX = STYLE_LOWER_HEX | STYLE_UPPER_HEX,
    STYLE_LIMIT = 16,
};

enum { HEAD_BITS = 4 }; /* of the number; the size of the tail is above them */

enum { COLUMN_START_BYTES = 4 }; /* its style, width and count, before its heads */

/* Each part has at most WIDE_BYTES, and may be read a little past its end. */
struct record_parts {
    size_t sizes[RECORD_PARTS];
    uint8_t bytes[RECORD_PARTS][WIDE_BUFFER_BYTES + 64];
};

#endif
