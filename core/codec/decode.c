/*
 * The fast decoder. It works in two passes: the bit streams become arrays of ops, distances and
 * bytes; then expand.c carries the ops out. decode_tree.c does the same, plainly.
 */
#include "core/base/cpu.h"
#include "core/base/error.h"
#include "core/codec/bits.h"
#include "core/codec/codec.h"
#include "core/codec/decode_tree.h"
#include "core/codec/expand.h"

#include <stdlib.h>

enum { ROUND_BITS = 2 * HUFFMAN_MAX_BITS }; /* the most that is taken from one load of a stream */

struct decoder {
    bool fast_cpu;
    bool by_tree;
    struct decode_table local_tables[CODE_KINDS];
    struct sections sections;
};

struct streams {
    const uint8_t *body;
    size_t size;
    size_t positions[STREAMS];
    bool broken; /* some bits were no word */
};

struct decoder *decoder_new(unsigned flags)
{
    struct decoder *decoder = calloc(1, sizeof *decoder);
    if (decoder) {
        decoder->fast_cpu = !(flags & CODING_PORTABLE) && cpu_is_fast();
        decoder->by_tree = flags & CODING_BY_TREE;
    }
    return decoder;
}

void decoder_free(struct decoder *decoder)
{
    free(decoder);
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
    const size_t fields = sink.way == AS_BYTES ? ROUND_BITS / SMALL_CODE_MAX_BITS : 2;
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

/* `codec` is NULL for a block that needs no book. */
ALWAYS_INLINE int decode_frame(struct decoder *decoder, const struct codec *codec,
                               const struct frame *frame, uint8_t *text)
{
    const struct decode_table *tables[CODE_KINDS];
    for (enum code_kind kind = 0; kind < CODE_KINDS; kind++) {
        tables[kind] = &decoder->local_tables[kind];
        if (codec && !local_codes_has(&frame->codes, kind))
            tables[kind] = &codec->tables[kind];
        else if (decode_table_small(&decoder->local_tables[kind], kind, frame->codes.lengths[kind]))
            return -E_DAMAGED;
    }
    struct sections *sections = &decoder->sections;
    memcpy(sections->counts, frame->counts, sizeof sections->counts);
    struct streams streams = {.body = frame->body, .size = frame->stream_ends[STREAMS - 1]};
    frame_start_streams(frame, streams.positions);

    if (codec)
        read_values(&streams, tables[CODE_MAIN], frame->counts[CODE_MAIN],
                    (struct sink){THROUGH_MAP, .numbers = sections->ops, .map = codec->ops});
    else
        read_values(&streams, tables[CODE_MAIN], frame->counts[CODE_MAIN],
                    (struct sink){AS_NUMBERS, .numbers = sections->ops});
    read_values(&streams, tables[CODE_DISTANCE], frame->counts[CODE_DISTANCE],
                (struct sink){AS_NUMBERS, .numbers = sections->distances + REPEATS});
    read_values(&streams, tables[CODE_BYTE], frame->counts[CODE_BYTE],
                (struct sink){AS_BYTES, .bytes = sections->bytes});
    if (streams.broken || !frame_streams_ended(frame, streams.positions))
        return -E_DAMAGED;
    return expand(sections, codec ? codec->pool : NULL, decoder->fast_cpu, text);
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

int block_decode(struct decoder *decoder, const struct codec *codec, const uint8_t *stored,
                 size_t size, uint8_t text[BLOCK_BUFFER_BYTES])
{
    struct frame frame;
    int error = frame_read(stored, size, &frame);
    if (error)
        return error;
    if (frame.mode == BLOCK_RAW) {
        memcpy(text, frame.body, size - 1);
        return (int)size - 1;
    }
    if (frame.mode == BLOCK_LOCAL)
        codec = NULL;
    else if (!codec || codec->id != frame.book_id)
        return -E_NO_BOOK;
    if (decoder->by_tree)
        return decode_by_tree(codec ? codec->book : NULL, &frame, text);
    return (decoder->fast_cpu ? decode_fast : decode_portable)(decoder, codec, &frame, text);
}
