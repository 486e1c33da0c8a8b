#include "core/codec/frame.h"

#include "core/base/error.h"

/* The first byte is 0 for a raw block, or else this plus a bit for each code that it carries. */
enum { CODED = 8 };
enum { HEAD_MAX_BYTES = 1 + 8 + (CODE_KINDS + STREAMS) * VARINT_MAX_BYTES + LOCAL_CODES_MAX_BYTES };

/* Reads up to the counts, and leaves the rest of the block as the body. */
static int read_head(const uint8_t *stored, size_t size, struct frame *frame)
{
    if (size < 2 || size > BLOCK_MAX_STORED_BYTES)
        return -E_DAMAGED;
    unsigned present = stored[0] & ALL_CODES;
    bool own_main = present >> CODE_MAIN & 1;
    if (stored[0] != 0 && (stored[0] - present != CODED || (own_main && present != ALL_CODES)))
        return -E_NEWER;
    const uint8_t *at = stored + 1;
    const uint8_t *end = stored + size;
    frame->mode = stored[0] == 0 ? BLOCK_RAW : (own_main ? BLOCK_LOCAL : BLOCK_BOOK);
    frame->codes.present = present;
    frame->book_id = 0;
    if (frame->mode == BLOCK_BOOK) {
        if (end - at < 8)
            return -E_DAMAGED;
        frame->book_id = load_le64(at);
        at += 8;
    }
    for (int kind = 0; kind < CODE_KINDS && frame->mode != BLOCK_RAW; kind++)
        if (!varint_get(&at, end, &frame->counts[kind]) || frame->counts[kind] > BLOCK_BYTES)
            return -E_DAMAGED;
    frame->body = at;
    frame->stream_ends[STREAMS - 1] = (size_t)(end - at);
    return 0;
}

int frame_read(const uint8_t *stored, size_t size, struct frame *frame)
{
    int error = read_head(stored, size, frame);
    if (error || frame->mode == BLOCK_RAW)
        return error;
    const uint8_t *end = stored + size;
    if (frame->codes.present) {
        int taken = local_codes_read(frame->body, (size_t)(end - frame->body), &frame->codes);
        if (taken < 0)
            return taken;
        frame->body += taken;
    }

    size_t total = 0;
    for (int stream = 0; stream < STREAMS - 1; stream++) {
        uint32_t bytes;
        if (!varint_get(&frame->body, end, &bytes))
            return -E_DAMAGED;
        total += bytes;
        frame->stream_ends[stream] = total;
    }
    frame->stream_ends[STREAMS - 1] = (size_t)(end - frame->body);
    return total <= frame->stream_ends[STREAMS - 1] && frame->counts[CODE_MAIN] ? 0 : -E_DAMAGED;
}

size_t frame_write(const struct frame *frame, uint8_t *stored, size_t limit)
{
    uint8_t head[HEAD_MAX_BYTES];
    uint8_t *at = head;
    *at++ = (uint8_t)(CODED | frame->codes.present);
    if (frame->mode == BLOCK_BOOK) {
        store_le64(at, frame->book_id);
        at += 8;
    }
    for (int kind = 0; kind < CODE_KINDS; kind++)
        at = varint_put(at, frame->counts[kind]);
    if (frame->codes.present && !(at = local_codes_write(&frame->codes, at)))
        return 0;
    size_t start = 0;
    for (int stream = 0; stream < STREAMS - 1; start = frame->stream_ends[stream++])
        at = varint_put(at, (uint32_t)(frame->stream_ends[stream] - start));

    size_t head_bytes = (size_t)(at - head);
    size_t body_bytes = frame->stream_ends[STREAMS - 1];
    if (head_bytes + body_bytes >= limit)
        return 0;
    memcpy(mempcpy(stored, head, head_bytes), frame->body, body_bytes);
    return head_bytes + body_bytes;
}

void frame_start_streams(const struct frame *frame, size_t positions[STREAMS])
{
    for (int stream = 0; stream < STREAMS; stream++)
        positions[stream] = stream ? 8 * frame->stream_ends[stream - 1] : 0;
}

bool frame_streams_ended(const struct frame *frame, const size_t positions[STREAMS])
{
    for (int stream = 0; stream < STREAMS; stream++)
        if ((positions[stream] + 7) / 8 != frame->stream_ends[stream])
            return false;
    return true;
}

int block_inspect(const uint8_t *stored, size_t size, struct block_info *info)
{
    struct frame frame;
    int error = read_head(stored, size, &frame);
    if (error)
        return error;
    uint32_t escaped = frame.mode == BLOCK_RAW ? (uint32_t)size - 1 : frame.counts[CODE_BYTE];
    *info = (struct block_info){frame.mode, frame.book_id, escaped};
    return 0;
}
