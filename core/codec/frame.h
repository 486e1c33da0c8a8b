/* The parts of a stored block: its mode, its counts, its own codes and its four bit streams. */
#ifndef HUFFFS_FRAME_H
#define HUFFFS_FRAME_H

#include "core/codec/local_codes.h"

enum { STREAMS = 4 };

struct frame {
    enum block_mode mode;
    uint64_t book_id;
    uint32_t counts[CODE_KINDS]; /* main symbols, distances, escaped bytes */
    struct local_codes codes;
    const uint8_t *body;         /* the streams end to end, or the bytes of a raw block */
    size_t stream_ends[STREAMS]; /* in bytes from `body`; the last is its size in every mode */
};

/* The frame points into `stored`. */
int frame_read(const uint8_t *stored, size_t size, struct frame *frame);

/* Writes a coded frame if it takes fewer than `limit` bytes. Returns its size, or else 0. */
size_t frame_write(const struct frame *frame, uint8_t *stored, size_t limit);

/* Bit positions in the body: where the streams start, and whether each has reached its end. */
void frame_start_streams(const struct frame *frame, size_t positions[STREAMS]);
bool frame_streams_ended(const struct frame *frame, const size_t positions[STREAMS]);

#endif
