#include "core/codec/decode_tree.h"

#include "core/base/error.h"
#include "core/codec/bits.h"
#include "core/codec/codec.h"

#include <stdlib.h>

struct reading {
    const struct codec *codec;
    const struct frame *frame;
    const struct code *codes[CODE_KINDS];
    uint32_t *values[CODE_KINDS];
    size_t positions[STREAMS];
};

static int read_section(struct reading *reading, enum code_kind kind)
{
    const struct code *code = reading->codes[kind];
    const uint8_t *body = reading->frame->body;
    size_t size = reading->frame->stream_ends[STREAMS - 1];
    for (uint32_t i = 0; i < reading->frame->counts[kind]; i++) {
        size_t *position = &reading->positions[i % STREAMS];
        uint32_t symbol = code_find(code, (uint32_t)(bits_peek(body, size, *position) >> 32));
        if (symbol == AVL_NONE)
            return -E_DAMAGED;
        *position += code->lengths[symbol];
        struct range range = {symbol, 0};
        if (kind != CODE_MAIN || local_codes_has(&reading->frame->codes, kind))
            range = small_code_range(kind, symbol);
        reading->values[kind][i] = range.first + bits_take(body, size, position, range.extra_bits);
    }
    return 0;
}

/* Replaces the value of match number `index` with its distance. */
static uint32_t resolve_distance(uint32_t *values, uint32_t index)
{
    uint32_t value = values[index];
    if (value >= REPEATS)
        values[index] = value - (REPEATS - 1);
    else
        values[index] = value < index ? values[index - 1 - value] : 1;
    return values[index];
}

static int write_text(const struct reading *reading, uint8_t *text)
{
    const uint32_t *counts = reading->frame->counts;
    uint32_t size = 0;
    uint32_t matches = 0;
    uint32_t escaped = 0;
    for (uint32_t i = 0; i < counts[CODE_MAIN]; i++) {
        uint32_t symbol = reading->values[CODE_MAIN][i];
        struct token token = {NULL, run_length(symbol)};
        if (frame_is_ranked(reading->frame)) {
            if (symbol >= reading->codec->symbols)
                return -E_DAMAGED;
            symbol = reading->codec->symbol_of_slot[symbol];
        }
        if (symbol >= SYMBOL_ENTRY)
            token = book_token(reading->codec->book, symbol);
        if (size + token.size > frame_room(reading->frame))
            return -E_DAMAGED;

        if (token.bytes) {
            memcpy(text + size, token.bytes, token.size);
        } else if (symbol >= SYMBOL_ESCAPE) {
            if (escaped + token.size > counts[CODE_BYTE])
                return -E_DAMAGED;
            for (uint32_t at = size; at < size + token.size; at++)
                text[at] = (uint8_t)reading->values[CODE_BYTE][escaped++];
        } else {
            if (matches == counts[CODE_DISTANCE])
                return -E_DAMAGED;
            uint32_t distance = resolve_distance(reading->values[CODE_DISTANCE], matches++);
            if (distance > size)
                return -E_DAMAGED;
            for (uint32_t at = size; at < size + token.size; at++)
                text[at] = text[at - distance];
        }
        size += token.size;
    }
    bool used_up = matches == counts[CODE_DISTANCE] && escaped == counts[CODE_BYTE];
    return used_up ? (int)size : -E_DAMAGED;
}

int decode_by_tree(const struct codec *codec, const struct frame *frame, uint8_t *text)
{
    struct reading reading = {.codec = codec, .frame = frame};
    struct code own[CODE_KINDS] = {0};
    frame_start_streams(frame, reading.positions);

    int result = 0;
    for (enum code_kind kind = 0; kind < CODE_KINDS && !result; kind++) {
        bool is_own = local_codes_has(&frame->codes, kind);
        reading.codes[kind] = is_own ? &own[kind] : book_code(codec->book, kind);
        reading.values[kind] = calloc(frame->counts[kind] + 1, sizeof(uint32_t));
        if (!reading.values[kind])
            result = -ENOMEM;
        else if (is_own)
            result = code_init(&own[kind], frame->codes.lengths[kind], frame->codes.symbols[kind],
                               SMALL_CODE_MAX_BITS);
        if (!result && !(result = code_grow_tree(reading.codes[kind])))
            result = read_section(&reading, kind);
    }
    if (!result)
        result =
            frame_streams_ended(frame, reading.positions) ? write_text(&reading, text) : -E_DAMAGED;
    for (int kind = 0; kind < CODE_KINDS; kind++) {
        code_free(&own[kind]);
        free(reading.values[kind]);
    }
    return result;
}
