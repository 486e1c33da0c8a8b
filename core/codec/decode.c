/*
 * The fast decoder. It works in two passes: the bit streams become arrays of ops, distances and
 * bytes; then the ops are carried out. decode_tree.c is its plain twin.
 */
#include "core/base/cpu.h"
#include "core/base/error.h"
#include "core/codec/bits.h"
#include "core/codec/codec.h"
#include "core/codec/decode_tree.h"

#include <stdlib.h>

enum { COPY_BYTES = 32, PREFETCH_OPS = 16 };

struct decoder {
    bool fast_cpu;
    bool by_tree;
    struct decode_table local_tables[CODE_KINDS];
    uint32_t ops[BLOCK_BYTES + PREFETCH_OPS];
    uint32_t distances[REPEATS + BLOCK_BYTES + 1];
    uint8_t bytes[BLOCK_BUFFER_BYTES];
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

/* Decodes the field at the top of *window, and moves the window and *position past it. */
KERNEL uint32_t next_value(const struct decode_table *table, uint64_t *window, size_t *position,
                           bool *broken)
{
    int32_t entry = table->entries[*window >> (64 - TABLE_BITS)];
    if (UNLIKELY(entry == 0) && (entry = decode_table_search(table, *window)) == 0) {
        *broken = true;
        return 0;
    }
    uint32_t field = (uint32_t)(*window >> (-entry & 63));
    *window <<= entry & 63;
    *position += (size_t)(entry & 63);
    return field + (uint32_t)(entry >> ENTRY_LENGTH_BITS);
}

/* Where values go. Each caller passes constant NULLs, so the choice costs nothing. */
struct sink {
    uint32_t *numbers;
    uint8_t *bytes;
    const uint32_t *map;
};

KERNEL void sink_put(struct sink sink, size_t index, uint32_t value)
{
    if (sink.bytes)
        sink.bytes[index] = (uint8_t)value;
    else
        sink.numbers[index] = sink.map ? sink.map[value] : value;
}

/* How many rounds of two fields a stream can go without loading past the body. */
KERNEL size_t safe_rounds(const size_t positions[STREAMS], size_t size)
{
    size_t furthest = MAX(MAX(positions[0], positions[1]), MAX(positions[2], positions[3])) / 8;
    return furthest + 8 < size ? (size - 8 - furthest) / (2 * HUFFMAN_MAX_BITS / 8) : 0;
}

/* Decodes `count` values, which are dealt to the streams in turn. */
KERNEL void read_values(struct streams *streams, const struct decode_table *table, size_t count,
                        struct sink sink)
{
    const uint8_t *body = streams->body;
    size_t at[STREAMS] = {streams->positions[0], streams->positions[1], streams->positions[2],
                          streams->positions[3]};
    size_t done = 0;
    for (size_t rounds; (rounds = MIN(safe_rounds(at, streams->size), (count - done) / 8)) > 0;) {
        for (size_t end = done + 8 * rounds; done < end; done += 8) {
#pragma GCC unroll 4
            for (size_t stream = 0; stream < STREAMS; stream++) {
                uint64_t window = bits_peek_unchecked(body, at[stream]);
                uint32_t first = next_value(table, &window, &at[stream], &streams->broken);
                uint32_t second = next_value(table, &window, &at[stream], &streams->broken);
                sink_put(sink, done + stream, first);
                sink_put(sink, done + STREAMS + stream, second);
            }
        }
    }
#pragma GCC unroll 4
    for (size_t stream = 0; stream < STREAMS; stream++)
        streams->positions[stream] = at[stream];

    for (; done < count; done++) {
        size_t *position = &streams->positions[done % STREAMS];
        uint64_t window = bits_peek(body, streams->size, *position);
        sink_put(sink, done, next_value(table, &window, position, &streams->broken));
    }
}

/* Turns distance values into distances. The REPEATS places before the first are its history. */
KERNEL void resolve_distances(uint32_t *distances, size_t count)
{
    for (int back = 1; back <= REPEATS; back++)
        distances[-back] = 1;
    for (uint32_t *at = distances; at < distances + count; at++) {
        uint32_t value = *at;
        *at = value - (REPEATS - 1);
        *at = *(at - ((value + 1) & -(uint32_t)(value < REPEATS)));
    }
}

KERNEL void copy_step(uint8_t *to, const uint8_t *from)
{
    typedef uint8_t step __attribute__((vector_size(COPY_BYTES), aligned(1), may_alias));
    *(step *)to = *(const step *)from;
}

/* Copies a match that overlaps itself. */
static void repeat_bytes(uint8_t *to, size_t distance, size_t length)
{
    size_t done = 0;
    for (size_t step = distance; done < length; done += step, step *= 2)
        memcpy(to + done, to - distance, MIN(step, length - done));
}

/* Where the ops have got to in their two side streams. */
struct inputs {
    size_t distances_used;
    const uint8_t *bytes;
};

/*
 * Gives the address that an op copies from, and its distance (0 unless it is a match). The kinds of
 * op come in no predictable order, so this must not branch; on x86 one comparison serves for all.
 */
KERNEL uintptr_t take_source(size_t source, size_t length, uintptr_t pool, uintptr_t to,
                             struct inputs *inputs, size_t *distance)
{
    uintptr_t from = pool + source;
#ifdef __x86_64__
    __asm__("cmp %[escape], %[source]\n\t"
            "cmovae %[zero], %[distance]\n\t"
            "cmovb %[back], %[from]\n\t"
            "cmove %[bytes], %[from]\n\t"
            "cmove %[after], %[bytes]\n\t"
            "adc $0, %[used]"
            : [from] "+&r"(from), [distance] "+&r"(*distance), [bytes] "+&r"(inputs->bytes),
              [used] "+&r"(inputs->distances_used)
            : [source] "r"(source), [escape] "i"(OP_ESCAPE), [zero] "r"((size_t)0),
              [back] "r"(to - *distance), [after] "r"(inputs->bytes + length)
            : "cc");
#else
    from = source == OP_MATCH ? to - *distance : from;
    from = source == OP_ESCAPE ? (uintptr_t)inputs->bytes : from;
    *distance = source == OP_MATCH ? *distance : 0;
    inputs->bytes += source == OP_ESCAPE ? length : 0;
    inputs->distances_used += source == OP_MATCH;
#endif
    return from;
}

/*
 * Carries out the ops. Whatever they say, reads stay in bounds: each op takes at most one distance,
 * and no more escaped bytes than it puts out.
 */
KERNEL int expand(const struct decoder *decoder, const struct frame *frame, uintptr_t pool,
                  uint8_t *text)
{
    const uint32_t *distances = decoder->distances + REPEATS;
    const uint32_t *ops_end = decoder->ops + frame->counts[CODE_MAIN];
    struct inputs inputs = {0, decoder->bytes};
    size_t size = 0;
    for (const uint32_t *op = decoder->ops; op < ops_end; op++) {
        __builtin_prefetch((const void *)(pool + op[PREFETCH_OPS] / RUN_MAX_BYTES));
        uint8_t *to = text + size;
        size_t length = run_length(*op);
        size_t distance = distances[inputs.distances_used];
        const uint8_t *from = (const uint8_t *)take_source(*op / RUN_MAX_BYTES, length, pool,
                                                           (uintptr_t)to, &inputs, &distance);
        if (UNLIKELY(distance > size) || UNLIKELY((size += length) > BLOCK_BYTES))
            return -E_DAMAGED;
        if (UNLIKELY(distance - 1 < length - 1)) {
            repeat_bytes(to, distance, length);
            continue;
        }
        copy_step(to, from);
        for (size_t done = COPY_BYTES; UNLIKELY(done < length); done += COPY_BYTES)
            copy_step(to + done, from + done);
    }
    bool used_up = inputs.distances_used == frame->counts[CODE_DISTANCE] &&
                   inputs.bytes == decoder->bytes + frame->counts[CODE_BYTE];
    return used_up ? (int)size : -E_DAMAGED;
}

/* `codec` is NULL for a block that needs no book. */
KERNEL int decode_frame(struct decoder *decoder, const struct codec *codec,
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
    uint32_t *distances = decoder->distances + REPEATS;
    struct streams streams = {.body = frame->body, .size = frame->stream_ends[STREAMS - 1]};
    frame_start_streams(frame, streams.positions);

    if (codec && codec->ops)
        read_values(&streams, tables[CODE_MAIN], frame->counts[CODE_MAIN],
                    (struct sink){.numbers = decoder->ops, .map = codec->ops});
    else
        read_values(&streams, tables[CODE_MAIN], frame->counts[CODE_MAIN],
                    (struct sink){.numbers = decoder->ops});
    read_values(&streams, tables[CODE_DISTANCE], frame->counts[CODE_DISTANCE],
                (struct sink){.numbers = distances});
    read_values(&streams, tables[CODE_BYTE], frame->counts[CODE_BYTE],
                (struct sink){.bytes = decoder->bytes});
    if (streams.broken || !frame_streams_ended(frame, streams.positions))
        return -E_DAMAGED;

    resolve_distances(distances, frame->counts[CODE_DISTANCE]);
    return expand(decoder, frame, codec ? (uintptr_t)codec->pool : 0, text);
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
