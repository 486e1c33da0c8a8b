/* A book as one string of bytes, in columns that compress well. See docs/format.md. */
#ifndef HUFFFS_IMAGE_H
#define HUFFFS_IMAGE_H

#include "core/book/book.h"

enum {
    IMAGE_COLUMNS = 4,
    IMAGE_FIXED_BYTES = 4 + DISTANCE_SYMBOLS + BYTE_SYMBOLS + SYMBOL_ENTRY,
    IMAGE_MAX_BYTES = IMAGE_FIXED_BYTES + 3 * BOOK_MAX_ENTRIES + BOOK_MAX_TEXT_BYTES,
};

struct image {
    uint8_t *bytes; /* the caller frees it */
    size_t size;
    size_t column_ends[IMAGE_COLUMNS];
};

int image_from_book(const struct book *book, struct image *image);
int image_to_book(const uint8_t *bytes, size_t size, struct book **book);

#endif
