#include "core/codec/emit.h"

#include "core/codec/bits.h"
#include "core/codec/codec.h"
#include "core/codec/frame.h"

#include <assert.h>

/* About what it takes to carry a code, and the shortest section where that may pay. */
enum { OWN_CODE_BITS = 64, OWN_CODE_BITS_PER_SYMBOL = 4, OWN_CODE_MIN_FIELDS = 200 };

enum { RANKED_BITS = 900 }; /* and to carry all three */

static_assert(BOOK_MAX_BITS <= 27 && SMALL_CODE_MAX_BITS + 16 <= 27,
              "a field holds a book's word, or a small word and its extra bits");

/* Replaces each value of a section with its field: the word, then the extra bits. */
ALWAYS_INLINE void make_fields(struct parse *parse, enum code_kind kind, const uint8_t *lengths,
                               const uint32_t *words)
{
    uint32_t *values = parse->values[kind];
    for (uint32_t i = 0, count = parse->counts[kind]; i < count; i++) {
        uint32_t symbol = small_symbol(kind, values[i]);
        struct range range = small_code_range(kind, symbol);
        values[i] = field_of((words[symbol] << range.extra_bits) + values[i] - range.first,
                             lengths[symbol] + range.extra_bits);
    }
}

/* Makes a code for a section. False if the book's code, where there is one, does as well. */
ALWAYS_INLINE bool make_own_code(const struct parse *parse, enum code_kind kind,
                                 const struct code *books, struct local_codes *codes,
                                 uint32_t *words)
{
    if (books && parse->counts[kind] < OWN_CODE_MIN_FIELDS)
        return false;
    uint32_t symbols = codes->symbols[kind];
    uint8_t *lengths = codes->lengths[kind];
    uint32_t counts[BYTE_SYMBOLS] = {0};
    for (uint32_t i = 0; i < parse->counts[kind]; i++)
        counts[small_symbol(kind, parse->values[kind][i])]++;
    if (huffman_lengths(counts, symbols, SMALL_CODE_MAX_BITS, lengths) < 0 ||
        huffman_words(lengths, symbols, SMALL_CODE_MAX_BITS, words) < 0)
        return false;

    int saved_bits = -OWN_CODE_BITS;
    for (uint32_t symbol = 0; books && symbol < symbols; symbol++)
        if (counts[symbol])
            saved_bits += (int)counts[symbol] * (books->lengths[symbol] - lengths[symbol]) -
                          OWN_CODE_BITS_PER_SYMBOL;
    return !books || saved_bits > 0;
}

/* `codec` is NULL if the block must carry this code. */
ALWAYS_INLINE bool code_section(struct parse *parse, enum code_kind kind, const struct codec *codec,
                                struct local_codes *codes)
{
    const struct code *books = codec ? book_code(codec->book, kind) : NULL;
    uint32_t words[BYTE_SYMBOLS];
    if (books && kind == CODE_MAIN) {
        uint32_t *slots = parse->values[CODE_MAIN];
        for (uint32_t i = 0, count = parse->counts[CODE_MAIN]; i < count; i++)
            slots[i] = codec->slot_fields[slots[i]];
    } else if (make_own_code(parse, kind, books, codes, words)) {
        codes->present |= 1U << kind;
        make_fields(parse, kind, codes->lengths[kind], words);
    } else if (books) {
        make_fields(parse, kind, books->lengths, books->words);
    } else {
        return false;
    }
    return true;
}

/* Whether a ranked block would be smaller than one with the book's main code. */
static bool ranking_pays(const struct parse *parse, const struct codec *codec)
{
    uint32_t counts[RANKED_MAIN_SYMBOLS] = {0};
    uint8_t lengths[RANKED_MAIN_SYMBOLS];
    int64_t saved_bits = -RANKED_BITS;
    for (uint32_t i = 0; i < parse->counts[CODE_MAIN]; i++) {
        counts[ranked_symbol(parse->values[CODE_MAIN][i])]++;
        saved_bits += codec->slot_bits[parse->values[CODE_MAIN][i]];
    }
    if (huffman_lengths(counts, RANKED_MAIN_SYMBOLS, SMALL_CODE_MAX_BITS, lengths) < 0)
        return false;
    for (uint32_t symbol = 0; symbol < RANKED_MAIN_SYMBOLS; symbol++)
        saved_bits -= (int64_t)counts[symbol] *
                      (lengths[symbol] + small_code_range(CODE_MAIN, symbol).extra_bits);
    return saved_bits > 0;
}

/* Writes every fourth field of each section. Returns the position after them. */
ALWAYS_INLINE uint8_t *write_stream(const struct parse *parse, size_t stream, uint8_t *to)
{
    struct bit_writer writer = {to, 0, 0};
    for (int kind = 0; kind < CODE_KINDS; kind++) {
        const uint32_t *fields = parse->values[kind];
        size_t count = parse->counts[kind];
        size_t i = stream;
        for (; i + STREAMS < count; i += 2 * (size_t)STREAMS) {
            bits_add(&writer, fields[i]);
            bits_put(&writer, fields[i + STREAMS]);
        }
        if (i < count)
            bits_put(&writer, fields[i]);
    }
    return bits_finish(&writer);
}

ALWAYS_INLINE size_t emit(struct encoder *encoder, const struct codec *codec, uint8_t *stored,
                          size_t limit)
{
    struct parse *parse = &encoder->parse;
    struct frame frame;
    frame.mode = codec ? BLOCK_BOOK : BLOCK_LOCAL;
    frame.effort = encoder->effort;
    frame.is_wide = encoder->text_size > BLOCK_BYTES;
    frame.book_id = codec ? codec->id : 0;
    frame.body = encoder->body;
    memcpy(frame.counts, parse->counts, sizeof frame.counts);
    bool is_ranked = codec && frame.effort == EFFORT_BEST && ranking_pays(parse, codec);
    const struct codec *lender = is_ranked ? NULL : codec;
    local_codes_start(&frame.codes, is_ranked, frame.is_wide);
    if (!code_section(parse, CODE_MAIN, lender, &frame.codes) ||
        !code_section(parse, CODE_DISTANCE, frame.is_wide ? NULL : lender, &frame.codes) ||
        !code_section(parse, CODE_BYTE, lender, &frame.codes))
        return 0;

    uint8_t *to = encoder->body;
    for (size_t stream = 0; stream < STREAMS; stream++) {
        to = write_stream(parse, stream, to);
        frame.stream_ends[stream] = (size_t)(to - encoder->body);
    }
    return frame_write(&frame, stored, limit);
}

CPU_FAST static size_t emit_fast(struct encoder *encoder, const struct codec *codec,
                                 uint8_t *stored, size_t limit)
{
    return emit(encoder, codec, stored, limit);
}

size_t emit_block(struct encoder *encoder, const struct codec *codec, uint8_t *stored, size_t limit)
{
    if (encoder->fast_cpu)
        return emit_fast(encoder, codec, stored, limit);
    return emit(encoder, codec, stored, limit);
}
