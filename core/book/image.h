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

/* Where the columns of an image lie. Their sizes agree with each other. */
struct image_view {
    uint32_t count; /* of entries */
    const uint8_t *lengths[CODE_KINDS];
    const uint8_t *shared; /* for each entry, the bytes that it has of the one before */
    const uint8_t *added;  /* the rest, less one */
    const uint8_t *stored; /* those bytes */
    uint32_t text_bytes;   /* of all entries */
};

int image_look(const uint8_t *bytes, size_t size, struct image_view *view);

int image_from_book(const struct book *book, struct image *image);
int image_to_book(const uint8_t *bytes, size_t size, struct book **book);

#endif
