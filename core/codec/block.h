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

/*
 * A *wide* block holds the text of up to four, so that its matches can reach further. In place of
 * each of the others stands a *share*, which only names it.
 */
enum {
    WIDE_BLOCKS = 4,
    WIDE_BYTES = WIDE_BLOCKS * BLOCK_BYTES,
    WIDE_BUFFER_BYTES = WIDE_BYTES + 64,
    SHARE_BYTES = 9,
};

enum block_mode { BLOCK_RAW, BLOCK_LOCAL, BLOCK_BOOK };

/* How hard an encoder tries. Only EFFORT_BEST writes blocks of format 2. */
enum effort { EFFORT_FAST = -1, EFFORT_NORMAL, EFFORT_BEST };

/* Packs store it as a number from 0 up. One that is higher than any we know counts as the best. */
static inline uint64_t effort_to_number(enum effort effort)
{
    return (uint64_t)(effort - EFFORT_FAST);
}

static inline enum effort effort_from_number(uint64_t number)
{
    return number < effort_to_number(EFFORT_BEST) ? (int)number + EFFORT_FAST : EFFORT_BEST;
}

enum coding_flags {
    CODING_PORTABLE = 1, /* no vector instructions, whatever the processor has */
    CODING_BY_TREE = 2,  /* decode through the AVL trees alone */
    CODING_FAST = 4,
    CODING_BEST = 8,
};

static inline unsigned coding_with(enum effort effort)
{
    return effort == EFFORT_NORMAL ? 0 : (effort == EFFORT_FAST ? CODING_FAST : CODING_BEST);
}

static inline enum effort effort_of(unsigned flags)
{
    return flags & CODING_BEST ? EFFORT_BEST : (flags & CODING_FAST ? EFFORT_FAST : EFFORT_NORMAL);
}

struct codec;
struct encoder;
struct decoder;

/* Takes over the book, even on failure. Only a codec made `for_encoding` can encode. */
int codec_new(struct book *book, uint64_t id, bool for_encoding, struct codec **made);

/* One for the fast decoder alone, from a book's image, in a quarter of the time and memory. */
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
void encoder_set_effort(struct encoder *encoder, enum effort effort);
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

/* Encodes more than BLOCK_BYTES as a wide block, if the effort is best and that pays. Else 0. */
size_t block_encode_wide(struct encoder *encoder, const struct codec *codec, const uint8_t *text,
                         size_t size, uint8_t stored[BLOCK_MAX_STORED_BYTES]);

/* It also takes a wide block, which block_decode() refuses. Both refuse a share. */
int block_decode_wide(struct decoder *decoder, const struct codec *codec, const uint8_t *stored,
                      size_t size, uint8_t text[WIDE_BUFFER_BYTES]);

struct block_info {
    enum block_mode mode;
    uint64_t book_id;       /* for BLOCK_BOOK */
    uint32_t escaped_bytes; /* those that came from no entry and no match */
    enum effort effort;     /* a raw block counts as the best that can be done */
    bool is_wide;
    bool is_share; /* it counts as raw, since it needs no book itself */
    bool has_records;
};

/* Reads the start of a stored block. */
int block_inspect(const uint8_t *stored, size_t size, struct block_info *info);

/* Of a wide block or a share that has passed block_inspect(). Equal if they belong together. */
uint64_t block_key(const uint8_t *stored, size_t size);
void block_make_share(const uint8_t *wide, size_t size, uint8_t share[SHARE_BYTES]);

#endif
