/* Chooses the form of a block, for each effort. */
#include "core/base/memory.h"
#include "core/codec/emit.h"
#include "core/codec/frame.h"
#include "core/codec/survey.h"

enum { LOCAL_CODES_BYTES = 100 };    /* about what a block's own codes take */
enum { AT_LEAST = 7, AT_MOST = 11 }; /* see guess_with_no_book() */

enum {
    /* On text that shrinks less, a wide block gains little and is slow to read a part of. */
    WIDE_LEAST_RATIO = 5,
    /* Records are tried if they promise to save one byte in so many. */
    RECORDS_ONE_IN = 32,
    RECORDS_LEAST_BYTES = 1024,
};

struct encoder *encoder_new(unsigned flags)
{
    struct encoder *encoder = scratch_alloc(sizeof *encoder);
    if (encoder) {
        encoder->fast_cpu = !(flags & CODING_PORTABLE) && cpu_is_fast();
        encoder->effort = effort_of(flags);
    }
    return encoder;
}

void encoder_set_effort(struct encoder *encoder, enum effort effort)
{
    encoder->effort = effort;
}

void encoder_free(struct encoder *encoder)
{
    scratch_free(encoder, sizeof *encoder);
}

/* About what a parse would take with no book: 2 bytes a match, and so many 20ths of the other
 * bytes.
 */
static size_t guess_with_no_book(const struct parse *parse, size_t size, size_t twentieths)
{
    return LOCAL_CODES_BYTES + 2 * (size_t)parse->counts[CODE_DISTANCE] +
           (size - parse->matched_bytes) * twentieths / 20;
}

/*
 * Whether it is worth coding the block a second time, with no book. That tends to win also where
 * nearly all is matches, as in logs and tables, since its matches can end at any byte.
 */
static bool book_may_lose(const struct parse *parse, size_t size, size_t stored_size)
{
    return guess_with_no_book(parse, size, AT_LEAST) < stored_size ||
           (size >= BLOCK_BYTES / 4 && size - parse->matched_bytes < size / 7);
}

/* Against raw, a saving too small to notice is not worth the time that decoding takes. */
static size_t limit_for(const struct codec *codec, size_t size)
{
    return MIN(codec ? size : size - size / 64, BLOCK_MAX_STORED_BYTES);
}

static const struct codec *book_for(const struct codec *codec, const uint8_t *text, size_t size)
{
    return codec && !looks_random(text, size) ? codec : NULL;
}

/* These return 0 if the text is better left raw. */

static size_t encode_fast(struct encoder *encoder, const struct codec *codec, const uint8_t *text,
                          size_t size, uint8_t *stored)
{
    const uint8_t *padded = encoder_pad(encoder, text, size);
    struct parse *parse = &encoder->parse;
    codec = parse_fast(&encoder->fast_parser, book_for(codec, text, size), padded, (uint32_t)size,
                       encoder->fast_cpu, parse);
    size_t best = emit_block(encoder, codec, stored, limit_for(codec, size));
    if (!codec || (best > 0 && best <= guess_with_no_book(parse, size, AT_MOST)))
        return best;
    (void)parse_fast(&encoder->fast_parser, NULL, padded, (uint32_t)size, encoder->fast_cpu, parse);
    size_t local = emit_block(encoder, NULL, stored, best ? best : limit_for(NULL, size));
    return local ? local : best;
}

static size_t encode_normally(struct encoder *encoder, const struct codec *codec,
                              const uint8_t *text, size_t size, uint8_t *stored)
{
    const uint8_t *padded = encoder_pad(encoder, text, size);
    struct parse *parse = &encoder->parse;
    size_t best = 0;
    if (book_for(codec, text, size)) {
        parse_with_book(&encoder->book_parser, codec, padded, (uint32_t)size, true,
                        encoder->fast_cpu, parse);
        best = emit_block(encoder, codec, stored, size);
    }
    if (best == 0 || book_may_lose(parse, size, best)) {
        parse_locally(&encoder->local_parser, padded, (uint32_t)size, encoder->fast_cpu, parse);
        size_t local = emit_block(encoder, NULL, stored, best ? best : limit_for(NULL, size));
        best = local ? local : best;
    }
    return best;
}

static size_t encode_thoroughly(struct encoder *encoder, const struct codec *codec,
                                const uint8_t *text, size_t size, uint8_t *stored, size_t limit)
{
    parse_best(&encoder->best_parser, codec, encoder_pad(encoder, text, size), (uint32_t)size,
               encoder->fast_cpu, &encoder->parse);
    return emit_block(encoder, codec, stored, limit);
}

static size_t store_raw(const uint8_t *text, size_t size, uint8_t *stored)
{
    stored[0] = TYPE_RAW;
    memcpy(stored + 1, text, size);
    return size + 1;
}

static size_t encode_records(struct encoder *encoder, const struct codec *codec,
                             const uint8_t *text, size_t size, uint8_t *stored, size_t fast_size)
{
    const struct record_parts *parts = &encoder->parts;
    struct record_frame frame = {.is_wide = size > BLOCK_BYTES};
    if (size < RECORDS_LEAST_BYTES ||
        !records_split(&encoder->splitter, encoder_pad(encoder, text, size), size,
                       fast_size / RECORDS_ONE_IN, &encoder->parts))
        return 0;
    for (int part = 0; part < RECORD_PARTS; part++) {
        uint8_t *to = encoder->stored_parts[part];
        size_t bytes = parts->sizes[part];
        frame.parts[part] = to;
        if (bytes > 0)
            frame.sizes[part] =
                encode_thoroughly(encoder, part == PART_SKELETON ? codec : NULL, parts->bytes[part],
                                  bytes, to, limit_for(NULL, bytes));
        if (frame.sizes[part] == 0 && bytes > BLOCK_BYTES)
            return 0;
        if (frame.sizes[part] == 0 && bytes > 0)
            frame.sizes[part] = store_raw(parts->bytes[part], bytes, to);
    }
    return frame_write_records(&frame, stored, limit_for(NULL, size));
}

/* What the fast effort makes of a text is a cheap guide to what is worth trying. */
static size_t encode_best(struct encoder *encoder, const struct codec *codec, const uint8_t *text,
                          size_t size, uint8_t *stored)
{
    size_t fast_size = 0;
    for (size_t at = 0; at < size; at += BLOCK_BYTES) {
        size_t part = MIN(size - at, BLOCK_BYTES);
        size_t coded = encode_fast(encoder, codec, text + at, part, stored);
        fast_size += coded ? coded : part;
    }
    if (size > BLOCK_BYTES && fast_size > size / WIDE_LEAST_RATIO)
        return 0;
    if (fast_size == size && looks_random(text, size))
        return encode_normally(encoder, NULL, text, size, stored);

    size_t records = encode_records(encoder, codec, text, size, stored, fast_size);
    if (records > 0 && records < fast_size / 2)
        return records;
    size_t limit = limit_for(codec, size);
    if (records > 0)
        limit = MIN(records + records_toll_bits(encoder->parts.sizes[PART_HEADS]) / 8, limit);
    size_t plain = encode_thoroughly(encoder, codec, text, size, stored, limit);
    return plain ? plain : records;
}

size_t block_encode_wide(struct encoder *encoder, const struct codec *codec, const uint8_t *text,
                         size_t size, uint8_t stored[BLOCK_MAX_STORED_BYTES])
{
    return encoder->effort == EFFORT_BEST ? encode_best(encoder, codec, text, size, stored) : 0;
}

size_t block_encode(struct encoder *encoder, const struct codec *codec, const uint8_t *text,
                    size_t size, uint8_t stored[BLOCK_MAX_STORED_BYTES])
{
    size_t coded =
        encoder->effort == EFFORT_NORMAL ? encode_normally(encoder, codec, text, size, stored)
        : encoder->effort == EFFORT_FAST ? encode_fast(encoder, codec, text, size, stored)
                                         : encode_best(encoder, codec, text, size, stored);
    return coded ? coded : store_raw(text, size, stored);
}
