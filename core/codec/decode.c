/*
 * The fast decoder. It works in two passes: the bit streams become arrays of ops, distances and
 * bytes; then expand.c carries the ops out. decode_tree.c does the same, plainly.
 */
#include "core/base/cpu.h"
#include "core/base/error.h"
#include "core/base/memory.h"
#include "core/codec/bits.h"
#include "core/codec/codec.h"
#include "core/codec/decode_tree.h"
#include "core/codec/expand.h"
#include "core/codec/records_join.h"

enum { ROUND_BITS = 56 }; /* the most that is taken from one load of a stream */

struct decoder {
    bool fast_cpu;
    bool by_tree;
    struct decode_table local_tables[CODE_KINDS];
    struct sections sections;
    struct record_parts parts;
    struct record_joiner joiner;
};

struct streams {
    const uint8_t *body;
    size_t size;
    size_t positions[STREAMS];
    bool broken; /* some bits were no word */
};

struct decoder *decoder_new(unsigned flags)
{
    struct decoder *decoder = scratch_alloc(sizeof *decoder);
    if (decoder) {
        decoder->fast_cpu = !(flags & CODING_PORTABLE) && cpu_is_fast();
        decoder->by_tree = flags & CODING_BY_TREE;
    }
    return decoder;
}

void decoder_free(struct decoder *decoder)
{
    scratch_free(decoder, sizeof *decoder);
}

/* Where values go. Each caller passes constants, so the choice costs nothing. */
struct sink {
    enum { AS_NUMBERS, THROUGH_MAP, AS_BYTES } way;
    uint32_t *numbers;
    uint8_t *bytes;
    const uint32_t *map;
};

/* Decodes the field at the top of *window, and moves the window and *position past it. */
ALWAYS_INLINE void read_value(const struct decode_table *table, uint64_t *window, size_t *position,
                              bool *broken, struct sink sink, size_t index)
{
    size_t prefix = *window >> (64 - TABLE_BITS);
    size_t length = table->lengths[prefix];
    uint32_t value = table->bases[prefix];
    if (UNLIKELY(length == 0)) {
        length = decode_table_search(table, *window);
        value = table->length_bases[length];
        if (length == 0) {
            *broken = true;
            return;
        }
    }
    uint64_t bits = *window;
    *window <<= length;
    *position += length;
    if (sink.way == AS_BYTES) {
        sink.bytes[index] = (uint8_t)value;
        return;
    }
    value += (uint32_t)(bits >> (-length & 63));
    sink.numbers[index] = sink.way == THROUGH_MAP ? sink.map[value] : value;
}

/* How many rounds a stream can go without loading past the body. */
ALWAYS_INLINE size_t safe_rounds(const size_t positions[STREAMS], size_t size)
{
    size_t furthest = MAX(MAX(positions[0], positions[1]), MAX(positions[2], positions[3])) / 8;
    return furthest + 8 < size ? (size - 8 - furthest) / (ROUND_BITS / 8) : 0;
}

/* Decodes `count` values, which are dealt to the streams in turn. */
ALWAYS_INLINE void read_values(struct streams *streams, const struct decode_table *table,
                               size_t count, struct sink sink)
{
    const uint8_t *body = streams->body;
    size_t at[STREAMS] = {streams->positions[0], streams->positions[1], streams->positions[2],
                          streams->positions[3]};
    const size_t fields = sink.way == AS_BYTES ? 4 : 2;
    const size_t round = fields * STREAMS;
    size_t done = 0;
    for (size_t rounds;
         (rounds = MIN(safe_rounds(at, streams->size), (count - done) / round)) > 0;) {
        for (size_t end = done + round * rounds; done < end; done += round) {
#pragma GCC unroll 4
            for (size_t stream = 0; stream < STREAMS; stream++) {
                uint64_t window = bits_peek_unchecked(body, at[stream]);
#pragma GCC unroll 4
                for (size_t field = 0; field < fields; field++)
                    read_value(table, &window, &at[stream], &streams->broken, sink,
                               done + field * STREAMS + stream);
            }
        }
    }
#pragma GCC unroll 4
    for (size_t stream = 0; stream < STREAMS; stream++)
        streams->positions[stream] = at[stream];

    for (; done < count; done++) {
        size_t *position = &streams->positions[done % STREAMS];
        uint64_t window = bits_peek(body, streams->size, *position);
        read_value(table, &window, position, &streams->broken, sink, done);
    }
}

/* Turns the main values of a ranked block into ops. False if one is past the book's last entry. */
ALWAYS_INLINE bool find_ops(const struct codec *codec, uint32_t *values, size_t count)
{
    const uint32_t *ops = codec->slot_ops;
    const uint32_t symbols = codec->symbols;
#pragma GCC unroll 4
    for (size_t i = 0; i < count; i++) {
        if (UNLIKELY(values[i] >= symbols))
            return false;
        values[i] = ops[values[i]];
    }
    return true;
}

/* `codec` is NULL for a block that needs no book. */
ALWAYS_INLINE int decode_frame(struct decoder *decoder, const struct codec *codec,
                               const struct frame *frame, uint8_t *text)
{
    const struct decode_table *tables[CODE_KINDS];
    for (enum code_kind kind = 0; kind < CODE_KINDS; kind++) {
        tables[kind] = &decoder->local_tables[kind];
        if (codec && !local_codes_has(&frame->codes, kind))
            tables[kind] = &codec->tables[kind];
        else if (decode_table_small(&decoder->local_tables[kind], kind, frame->codes.lengths[kind],
                                    frame->codes.symbols[kind]))
            return -E_DAMAGED;
    }
    struct sections *sections = &decoder->sections;
    memcpy(sections->counts, frame->counts, sizeof sections->counts);
    struct streams streams = {.body = frame->body, .size = frame->stream_ends[STREAMS - 1]};
    frame_start_streams(frame, streams.positions);

    if (codec && !frame_is_ranked(frame))
        read_values(&streams, tables[CODE_MAIN], frame->counts[CODE_MAIN],
                    (struct sink){THROUGH_MAP, .numbers = sections->ops, .map = codec->ops});
    else
        read_values(&streams, tables[CODE_MAIN], frame->counts[CODE_MAIN],
                    (struct sink){AS_NUMBERS, .numbers = sections->ops});
    read_values(&streams, tables[CODE_DISTANCE], frame->counts[CODE_DISTANCE],
                (struct sink){AS_NUMBERS, .numbers = sections->distances + REPEATS});
    read_values(&streams, tables[CODE_BYTE], frame->counts[CODE_BYTE],
                (struct sink){AS_BYTES, .bytes = sections->bytes});
    if (streams.broken || !frame_streams_ended(frame, streams.positions) ||
        (codec && frame_is_ranked(frame) &&
         !find_ops(codec, sections->ops, frame->counts[CODE_MAIN])))
        return -E_DAMAGED;
    return expand(sections, codec ? codec->pool : NULL, decoder->fast_cpu, text, frame_room(frame));
}

static int decode_portable(struct decoder *decoder, const struct codec *codec,
                           const struct frame *frame, uint8_t *text)
{
    return decode_frame(decoder, codec, frame, text);
}

CPU_FAST static int decode_fast(struct decoder *decoder, const struct codec *codec,
                                const struct frame *frame, uint8_t *text)
{
    return decode_frame(decoder, codec, frame, text);
}

static int decode_coded(struct decoder *decoder, const struct codec *codec, const uint8_t *stored,
                        size_t size, uint8_t *text, size_t room)
{
    struct frame frame;
    int error = frame_read(stored, size, &frame);
    if (error || frame_room(&frame) > room)
        return first_error(error, -E_DAMAGED);
    if (frame.mode == BLOCK_RAW) {
        memcpy(text, frame.body, size - 1);
        return (int)size - 1;
    }
    if (frame.mode == BLOCK_LOCAL)
        codec = NULL;
    else if (!codec || codec->id != frame.book_id)
        return -E_NO_BOOK;
    if (decoder->by_tree)
        return decode_by_tree(codec, &frame, text);
    return (decoder->fast_cpu ? decode_fast : decode_portable)(decoder, codec, &frame, text);
}

static int decode(struct decoder *decoder, const struct codec *codec, const uint8_t *stored,
                  size_t size, uint8_t *text, size_t room)
{
    if (!frame_has_records(stored, size))
        return decode_coded(decoder, codec, stored, size, text, room);
    struct record_frame frame;
    if (frame_read_records(stored, size, &frame) < 0 || (frame.is_wide && room < WIDE_BYTES))
        return -E_DAMAGED;
    struct record_parts *parts = &decoder->parts;
    for (int part = 0; part < RECORD_PARTS; part++) {
        int got =
            part == PART_TAILS && frame.sizes[part] == 0
                ? 0
                : decode_coded(decoder, part == PART_SKELETON ? codec : NULL, frame.parts[part],
                               frame.sizes[part], parts->bytes[part], WIDE_BYTES);
        if (got < 0)
            return got == -E_NO_BOOK && part != PART_SKELETON ? -E_DAMAGED : got;
        parts->sizes[part] = (size_t)got;
    }
    return records_join(&decoder->joiner, parts, decoder->fast_cpu, text,
                        frame.is_wide ? WIDE_BYTES : BLOCK_BYTES);
}

int block_decode_wide(struct decoder *decoder, const struct codec *codec, const uint8_t *stored,
                      size_t size, uint8_t text[WIDE_BUFFER_BYTES])
{
    return decode(decoder, codec, stored, size, text, WIDE_BYTES);
}

int block_decode(struct decoder *decoder, const struct codec *codec, const uint8_t *stored,
                 size_t size, uint8_t text[BLOCK_BUFFER_BYTES])
{
    return decode(decoder, codec, stored, size, text, BLOCK_BYTES);
}
