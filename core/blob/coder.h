/* The books that blobs are read and written with, and a pool of working memory. Thread-safe. */
#ifndef HUFFFS_CODER_H
#define HUFFFS_CODER_H

#include "core/codec/block.h"

/* Finds a book by id, and gives a reference that the caller frees. */
typedef int book_finder(void *context, uint64_t id, struct codec **codec);

struct coder_options {
    const struct codec *writing; /* NULL to write with no book; the coder holds it */
    book_finder *find;           /* for other books than that one; may be NULL */
    void *context;
    unsigned coding_flags;
};

struct coder;

/* NULL when memory runs out. */
struct coder *coder_new(const struct coder_options *options);
void coder_free(struct coder *coder);

/* Blocks that are begun from now on are written with this book. `find` must know the old one. */
void coder_set_writing(struct coder *coder, const struct codec *codec);

/* A reference to that book, which the caller frees. NULL if there is none. */
struct codec *coder_writing(struct coder *coder);

/* As block_encode() and block_decode(). With more than BLOCK_BYTES, as block_encode_wide(). */
int coder_encode(struct coder *coder, const uint8_t *text, size_t size,
                 uint8_t stored[BLOCK_MAX_STORED_BYTES]);
int coder_decode(struct coder *coder, const uint8_t *stored, size_t size,
                 uint8_t text[BLOCK_BUFFER_BYTES]);

/* With the fast effort, whatever the coder's own is. */
int coder_encode_fast(struct coder *coder, const uint8_t *text, size_t size,
                      uint8_t stored[BLOCK_MAX_STORED_BYTES]);

/* Gives one block's share of a wide block's text. The last few of those are kept, by their key. */
int coder_decode_share(struct coder *coder, uint64_t key, const uint8_t *stored, size_t size,
                       unsigned share, uint8_t text[BLOCK_BUFFER_BYTES]);

#endif
