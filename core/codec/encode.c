/* Chooses a block's mode. */
#include "core/codec/emit.h"
#include "core/codec/survey.h"

#include <stdlib.h>

enum { LOCAL_CODES_BYTES = 100 }; /* about what a block's own codes take */

struct encoder *encoder_new(unsigned flags)
{
    struct encoder *encoder = calloc(1, sizeof *encoder);
    if (encoder)
        encoder->fast_cpu = !(flags & CODING_PORTABLE) && cpu_is_fast();
    return encoder;
}

void encoder_free(struct encoder *encoder)
{
    free(encoder);
}

/*
 * Whether it is worth coding the block a second time, with no book. That would take about 2 bytes a
 * match, and at least a third of a byte for each byte that is not matched. It also tends to win
 * where nearly all is matches, as in logs and tables, since its matches can end at any byte.
 */
static bool book_may_lose(const struct parse *parse, size_t size, size_t stored_size)
{
    size_t unmatched = size - parse->matched_bytes;
    size_t least =
        LOCAL_CODES_BYTES + 2 * (size_t)parse->counts[CODE_DISTANCE] + unmatched * 7 / 20;
    return least < stored_size || (size >= BLOCK_BYTES / 4 && unmatched < size / 7);
}

size_t block_encode(struct encoder *encoder, const struct codec *codec, const uint8_t *text,
                    size_t size, uint8_t stored[BLOCK_MAX_STORED_BYTES])
{
    const uint8_t *padded = encoder_pad(encoder, text, size);
    struct parse *parse = &encoder->parse;
    size_t best = 0;
    if (codec && !looks_random(text, size)) {
        parse_with_book(&encoder->book_parser, codec, padded, (uint32_t)size, true,
                        encoder->fast_cpu, parse);
        best = emit_block(encoder, codec, stored, size);
    }
    if (best == 0 || book_may_lose(parse, size, best)) {
        parse_locally(&encoder->local_parser, padded, (uint32_t)size, encoder->fast_cpu, parse);
        /* Against raw, a saving too small to notice is not worth the time that decoding takes. */
        size_t local = emit_block(encoder, NULL, stored, best ? best : size - size / 64);
        best = local ? local : best;
    }
    if (best)
        return best;
    stored[0] = BLOCK_RAW;
    memcpy(stored + 1, text, size);
    return size + 1;
}
