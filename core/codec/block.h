/*
 * One block of a file, to and from its stored bytes. docs/format.md gives the layout.
 *
 * A codec is a book with the tables compiled from it; threads share it. An encoder or decoder is
 * working memory for one thread at a time, so that coding a block allocates nothing.
 */
#ifndef HUFFFS_BLOCK_H
#define HUFFFS_BLOCK_H

#include "core/book/book.h"

#include <stdbool.h>

enum {
    BLOCK_BYTES = 1 << 16,
    BLOCK_MAX_STORED_BYTES = BLOCK_BYTES + 1,
    /* A buffer to decode into. The decoder copies in wide steps, which run past the end. */
    BLOCK_BUFFER_BYTES = BLOCK_BYTES + 64,
};

enum block_mode { BLOCK_RAW, BLOCK_LOCAL, BLOCK_BOOK };

enum coding_flags {
    CODING_PORTABLE = 1, /* no vector instructions, whatever the processor has */
    CODING_BY_TREE = 2,  /* decode through the AVL trees alone */
};

struct codec;
struct encoder;
struct decoder;

/* Takes over the book, even on failure. Only a codec made `for_encoding` can encode. */
int codec_new(struct book *book, uint64_t id, bool for_encoding, struct codec **made);

/* One for the fast decoder alone, straight from a book's image. It takes a quarter of the time and
 * memory. */
int codec_new_lean(const uint8_t *image, size_t size, uint64_t id, struct codec **made);

/* A codec is counted. It starts with one reference, and freeing the last one frees it. */
struct codec *codec_hold(const struct codec *codec);
void codec_free(struct codec *codec);

/* About how much memory it takes. */
size_t codec_bytes(const struct codec *codec);

uint64_t codec_id(const struct codec *codec);
const struct book *codec_book(const struct codec *codec);

/* Whether its book was made of nothing, and so has no entries. */
bool codec_is_empty(const struct codec *codec);

/* NULL when memory runs out. */
struct encoder *encoder_new(unsigned flags);
struct decoder *decoder_new(unsigned flags);
void encoder_free(struct encoder *encoder);
void decoder_free(struct decoder *decoder);

/*
 * Encodes 1 to BLOCK_BYTES bytes, with a book or with none (NULL). Returns the stored size, which
 * is at most size + 1.
 */
size_t block_encode(struct encoder *encoder, const struct codec *codec, const uint8_t *text,
                    size_t size, uint8_t stored[BLOCK_MAX_STORED_BYTES]);

/* Returns the decoded size. Safe on any input. `codec` must be that of the block's book, if any. */
int block_decode(struct decoder *decoder, const struct codec *codec, const uint8_t *stored,
                 size_t size, uint8_t text[BLOCK_BUFFER_BYTES]);

struct block_info {
    enum block_mode mode;
    uint64_t book_id;       /* for BLOCK_BOOK */
    uint32_t escaped_bytes; /* those that came from no entry and no match */
};

/* Reads the start of a stored block. */
int block_inspect(const uint8_t *stored, size_t size, struct block_info *info);

#endif
