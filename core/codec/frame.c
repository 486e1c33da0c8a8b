#include "core/codec/frame.h"

#include "core/base/checksum.h"
#include "core/base/error.h"

enum { HEAD_MAX_BYTES = 1 + 8 + (CODE_KINDS + STREAMS) * VARINT_MAX_BYTES + LOCAL_CODES_MAX_BYTES };

static bool is_known(unsigned type)
{
    unsigned present = type & ALL_CODES;
    unsigned flags = type & (TYPE_BEST | TYPE_WIDE | TYPE_RANKED);
    if (type - present - flags != TYPE_CODED || (flags && !(flags & TYPE_BEST)))
        return type == TYPE_RAW;
    bool own_main = present >> CODE_MAIN & 1;
    return present == ALL_CODES || !(own_main || flags & TYPE_RANKED);
}

/* The fast effort writes its number of distances with a byte to spare, which any release reads. */
static uint8_t *put_count_padded(uint8_t *at, uint32_t count)
{
    at = varint_put(at, count);
    if (count >> 7 * (VARINT_MAX_BYTES - 1))
        return at;
    at[-1] |= 0x80;
    *at = 0;
    return at + 1;
}

/* Reads up to the counts, and leaves the rest of the block as the body. */
static int read_head(const uint8_t *stored, size_t size, struct frame *frame)
{
    if (size < 2 || size > BLOCK_MAX_STORED_BYTES)
        return -E_DAMAGED;
    unsigned type = stored[0];
    if (!is_known(type)) /* a share or a record block is known, but out of place here */
        return type == TYPE_SHARE || frame_has_records(stored, size) ? -E_DAMAGED : -E_NEWER;
    const uint8_t *at = stored + 1;
    const uint8_t *end = stored + size;
    bool has_book = (type & ALL_CODES) != ALL_CODES || type & TYPE_RANKED;
    frame->mode = type == TYPE_RAW ? BLOCK_RAW : (has_book ? BLOCK_BOOK : BLOCK_LOCAL);
    frame->effort = type == TYPE_RAW || type & TYPE_BEST ? EFFORT_BEST : EFFORT_NORMAL;
    frame->is_wide = type & TYPE_WIDE;
    local_codes_start(&frame->codes, type & TYPE_RANKED, frame->is_wide);
    frame->codes.present = type & ALL_CODES;
    frame->book_id = 0;
    if (frame->mode == BLOCK_BOOK) {
        if (end - at < 8)
            return -E_DAMAGED;
        frame->book_id = load_le64(at);
        at += 8;
    }
    for (int kind = 0; kind < CODE_KINDS && frame->mode != BLOCK_RAW; kind++) {
        if (!varint_get(&at, end, &frame->counts[kind]) || frame->counts[kind] > frame_room(frame))
            return -E_DAMAGED;
        if (kind == CODE_DISTANCE && at[-1] == 0 && at[-2] >= 0x80 && !(type & TYPE_BEST))
            frame->effort = EFFORT_FAST;
    }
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
    *at++ =
        (uint8_t)(TYPE_CODED | frame->codes.present |
                  (frame->effort == EFFORT_BEST ? TYPE_BEST : 0) |
                  (frame->is_wide ? TYPE_WIDE : 0) | (frame_is_ranked(frame) ? TYPE_RANKED : 0));
    if (frame->mode == BLOCK_BOOK) {
        store_le64(at, frame->book_id);
        at += 8;
    }
    for (int kind = 0; kind < CODE_KINDS; kind++)
        at = (kind == CODE_DISTANCE && frame->effort == EFFORT_FAST
                  ? put_count_padded
                  : varint_put)(at, frame->counts[kind]);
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

int frame_read_records(const uint8_t *stored, size_t size, struct record_frame *frame)
{
    const uint8_t *at = stored + 1;
    const uint8_t *end = stored + size;
    uint32_t skeleton;
    uint32_t heads;
    if (size > BLOCK_MAX_STORED_BYTES || !varint_get(&at, end, &skeleton) ||
        !varint_get(&at, end, &heads) || skeleton + heads > end - at)
        return -E_DAMAGED;
    *frame = (struct record_frame){stored[0] & TYPE_WIDE,
                                   {at, at + skeleton, at + skeleton + heads},
                                   {skeleton, heads, (size_t)(end - at) - skeleton - heads}};
    return 0;
}

size_t frame_write_records(const struct record_frame *frame, uint8_t *stored, size_t limit)
{
    uint8_t head[1 + 2 * VARINT_MAX_BYTES] = {TYPE_RECORDS | TYPE_BEST |
                                              (frame->is_wide ? TYPE_WIDE : 0)};
    uint8_t *at = varint_put(head + 1, (uint32_t)frame->sizes[PART_SKELETON]);
    size_t head_bytes = (size_t)(varint_put(at, (uint32_t)frame->sizes[PART_HEADS]) - head);
    size_t size = head_bytes;
    for (int part = 0; part < RECORD_PARTS; part++)
        size += frame->sizes[part];
    if (size >= limit)
        return 0;
    at = mempcpy(stored, head, head_bytes);
    for (int part = 0; part < RECORD_PARTS; part++)
        at = mempcpy(at, frame->parts[part], frame->sizes[part]);
    return size;
}

uint64_t block_key(const uint8_t *stored, size_t size)
{
    return stored[0] == TYPE_SHARE ? load_le64(stored + 1) : hash_bytes(stored, size, 0);
}

void block_make_share(const uint8_t *wide, size_t size, uint8_t share[SHARE_BYTES])
{
    share[0] = TYPE_SHARE;
    store_le64(share + 1, block_key(wide, size));
}

/* A record block needs what its skeleton needs. */
int block_inspect(const uint8_t *stored, size_t size, struct block_info *info)
{
    if (size > 0 && stored[0] == TYPE_SHARE) {
        *info = (struct block_info){BLOCK_RAW, .effort = EFFORT_BEST, .is_share = true};
        return size == SHARE_BYTES ? 0 : -E_DAMAGED;
    }
    struct record_frame outer = {.parts = {stored}, .sizes = {size}};
    struct frame frame;
    bool has_records = frame_has_records(stored, size);
    int error = has_records ? frame_read_records(stored, size, &outer) : 0;
    if (error ||
        (error = read_head(outer.parts[PART_SKELETON], outer.sizes[PART_SKELETON], &frame)))
        return error;
    size_t escaped =
        frame.mode == BLOCK_RAW ? frame.stream_ends[STREAMS - 1] : frame.counts[CODE_BYTE];
    *info = (struct block_info){frame.mode,
                                frame.book_id,
                                (uint32_t)escaped,
                                has_records ? EFFORT_BEST : frame.effort,
                                has_records ? outer.is_wide : frame.is_wide,
                                .has_records = has_records};
    return 0;
}
