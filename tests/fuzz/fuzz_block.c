/* Any bytes, as a stored block and as text: the decoders agree, and the text comes back. */
#include "core/base/bytes.h"
#include "tests/fuzz/fuzz.h"

static struct codec *codec;
static struct encoder *encoders[3];
static struct decoder *fast;
static struct decoder *by_tree;
static uint8_t text[WIDE_BUFFER_BYTES];
static uint8_t other[WIDE_BUFFER_BYTES];
static uint8_t narrow[BLOCK_BUFFER_BYTES];
static uint8_t stored[BLOCK_MAX_STORED_BYTES];

static void round_trip(struct encoder *encoder, const uint8_t *data, size_t size)
{
    size_t stored_size =
        (size > BLOCK_BYTES ? block_encode_wide : block_encode)(encoder, codec, data, size, stored);
    if (stored_size == 0 && size > BLOCK_BYTES)
        return;
    require(block_decode_wide(fast, codec, stored, stored_size, other) == (int)size);
    require(memcmp(other, data, size) == 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (!codec) {
        codec = fuzz_codec();
        for (size_t i = 0; i < COUNT_OF(encoders); i++)
            encoders[i] = encoder_new(coding_with(effort_from_number(i)));
        fast = decoder_new(0);
        by_tree = decoder_new(CODING_BY_TREE);
    }
    int decoded = block_decode_wide(fast, codec, data, size, text);
    require(block_decode_wide(by_tree, codec, data, size, other) == decoded);
    require(decoded <= WIDE_BYTES && memcmp(text, other, (size_t)MAX(decoded, 0)) == 0);
    require(block_decode(fast, codec, data, size, narrow) <= MIN(MAX(decoded, 0), BLOCK_BYTES));
    if (decoded > 0)
        round_trip(encoders[size % COUNT_OF(encoders)], text, (size_t)decoded);
    return 0;
}
