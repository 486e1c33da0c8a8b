/* A book as a file: a header, then its image in blocks that need no book. See docs/format.md. */
#ifndef HUFFFS_BOOK_FILE_H
#define HUFFFS_BOOK_FILE_H

#include "core/codec/block.h"

enum { BOOK_FILE_MAX_BYTES = 10 << 20 };

struct book_file {
    uint8_t *bytes; /* the caller frees it */
    size_t size;
    uint64_t id;
};

int book_file_pack(const struct book *book, struct book_file *file);

/* Checks the header and the checksum of file->bytes, and sets file->id. */
int book_file_check(struct book_file *file);

/* Does that too, and compiles the book. */
int book_file_unpack(struct book_file *file, bool for_encoding, struct codec **codec);

/* The same with no more than a decoder with these flags needs. */
int book_file_unpack_to_read(struct book_file *file, unsigned coding_flags, struct codec **codec);

/* Whether a file that starts with these bytes claims to be a book. */
bool book_file_has_magic(const uint8_t *bytes, size_t size);

/* The same, and gives the id that it claims to have. */
enum { BOOK_FILE_ID_END = 14 };
bool book_file_peek_id(const uint8_t start[BOOK_FILE_ID_END], uint64_t *id);

#endif
