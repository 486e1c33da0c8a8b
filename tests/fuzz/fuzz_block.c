/* Any bytes, as a stored block and as text: the decoders agree, and the text comes back. */
#include "core/base/bytes.h"
#include "tests/fuzz/fuzz.h"

static struct codec *codec;
static struct encoder *encoder;
static struct decoder *fast;
static struct decoder *by_tree;
static uint8_t text[BLOCK_BUFFER_BYTES];
static uint8_t other[BLOCK_BUFFER_BYTES];
static uint8_t stored[BLOCK_MAX_STORED_BYTES];

static void round_trip(const uint8_t *data, size_t size)
{
    size_t stored_size = block_encode(encoder, codec, data, size, stored);
    require(block_decode(fast, codec, stored, stored_size, other) == (int)size);
    require(memcmp(other, data, size) == 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (!codec) {
        codec = fuzz_codec();
        encoder = encoder_new(0);
        fast = decoder_new(0);
        by_tree = decoder_new(CODING_BY_TREE);
    }
    int decoded = block_decode(fast, codec, data, size, text);
    require(block_decode(by_tree, codec, data, size, other) == decoded);
    require(decoded <= BLOCK_BYTES && memcmp(text, other, (size_t)MAX(decoded, 0)) == 0);
    if (decoded > 0)
        round_trip(text, (size_t)decoded);
    return 0;
}
