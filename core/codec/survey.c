#include "core/codec/survey.h"

#include "core/codec/codec.h"
#include "core/codec/encoder.h"

enum { SAMPLE_BYTES = 512 };

bool looks_random(const uint8_t *text, size_t size)
{
    if (size < SAMPLE_BYTES)
        return false;
    uint16_t counts[BYTE_SYMBOLS] = {0};
    uint32_t equal_pairs = 0;
    size_t stride = size / SAMPLE_BYTES;
    for (size_t i = 0; i < SAMPLE_BYTES; i++)
        equal_pairs += counts[text[i * stride]]++;

    /* One pair in 256 is equal in random bytes, one in 64 in base64, one in 15 or so in text. */
    return equal_pairs < SAMPLE_BYTES * SAMPLE_BYTES / 2 / 160;
}

void survey_block(struct encoder *encoder, const struct codec *codec, const uint8_t *text,
                  size_t size, bool with_matches, struct survey *survey)
{
    parse_with_book(&encoder->book_parser, codec, encoder_pad(encoder, text, size), (uint32_t)size,
                    with_matches, encoder->fast_cpu, &encoder->parse);
    uint32_t *slots = encoder->parse.values[CODE_MAIN];
    for (uint32_t i = 0; i < encoder->parse.counts[CODE_MAIN]; i++)
        slots[i] = codec->symbol_of_slot[slots[i]];
    for (int kind = 0; kind < CODE_KINDS; kind++) {
        survey->counts[kind] = encoder->parse.counts[kind];
        survey->values[kind] = encoder->parse.values[kind];
    }
}
