/* The parts of a stored block: its mode, its counts, its own codes and its four bit streams. */
#ifndef HUFFFS_FRAME_H
#define HUFFFS_FRAME_H

#include "core/codec/local_codes.h"
#include "core/codec/records.h"

enum { STREAMS = 4 };

/* The first byte of a block. That of a coded one also has a bit for each code that it carries. */
enum {
    TYPE_RAW,
    TYPE_SHARE,
    TYPE_RECORDS,
    TYPE_CODED = 8,
    TYPE_BEST = 16,
    TYPE_WIDE = 32,
    TYPE_RANKED = 64
};

struct frame {
    enum block_mode mode;
    enum effort effort;
    bool is_wide;
    uint64_t book_id;
    uint32_t counts[CODE_KINDS]; /* main symbols, distances, escaped bytes */
    struct local_codes codes;
    const uint8_t *body;         /* the streams end to end, or the bytes of a raw block */
    size_t stream_ends[STREAMS]; /* in bytes from `body`; the last is its size in every mode */
};

static inline bool frame_is_ranked(const struct frame *frame)
{
    return frame->mode == BLOCK_BOOK && local_codes_has(&frame->codes, CODE_MAIN);
}

static inline size_t frame_room(const struct frame *frame)
{
    return frame->is_wide ? WIDE_BYTES : BLOCK_BYTES;
}

/* Reads a raw or coded block. The frame points into `stored`. */
int frame_read(const uint8_t *stored, size_t size, struct frame *frame);

/* Writes a coded frame if it takes fewer than `limit` bytes. Returns its size, or else 0. */
size_t frame_write(const struct frame *frame, uint8_t *stored, size_t limit);

/* Bit positions in the body: where the streams start, and whether each has reached its end. */
void frame_start_streams(const struct frame *frame, size_t positions[STREAMS]);
bool frame_streams_ended(const struct frame *frame, const size_t positions[STREAMS]);

/* A record block holds three others. The last may have no bytes. */
struct record_frame {
    bool is_wide;
    const uint8_t *parts[RECORD_PARTS];
    size_t sizes[RECORD_PARTS];
};

static inline bool frame_has_records(const uint8_t *stored, size_t size)
{
    return size > 0 && (stored[0] & ~TYPE_WIDE) == (TYPE_RECORDS | TYPE_BEST);
}

/* As frame_read() and frame_write(). */
int frame_read_records(const uint8_t *stored, size_t size, struct record_frame *frame);
size_t frame_write_records(const struct record_frame *frame, uint8_t *stored, size_t limit);

#endif
