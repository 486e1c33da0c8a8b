/* The books that blobs are read and written with, and a pool of working memory. Thread-safe. */
#ifndef HUFFFS_CODER_H
#define HUFFFS_CODER_H

#include "core/codec/block.h"

/* Finds a book by id. The codec must live as long as the coder. */
typedef int book_finder(void *context, uint64_t id, const struct codec **codec);

struct coder_options {
    const struct codec *writing; /* NULL to write with no book */
    book_finder *find;           /* for other books than that one; may be NULL */
    void *context;
    unsigned coding_flags;
};

struct coder;

/* NULL when memory runs out. */
struct coder *coder_new(const struct coder_options *options);
void coder_free(struct coder *coder);

/* As block_encode() and block_decode(). */
int coder_encode(struct coder *coder, const uint8_t *text, size_t size,
                 uint8_t stored[BLOCK_MAX_STORED_BYTES]);
int coder_decode(struct coder *coder, const uint8_t *stored, size_t size,
                 uint8_t text[BLOCK_BUFFER_BYTES]);

#endif
