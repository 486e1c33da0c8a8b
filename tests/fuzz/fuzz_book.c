/* Any bytes, as a book file or a book's image: what is accepted must code text correctly. */
#include "core/base/bytes.h"
#include "core/book/image.h"
#include "tests/fuzz/fuzz.h"

/* `lean` is of the same book. */
static void use(struct codec *codec, struct codec *lean)
{
    static struct encoder *encoder;
    static struct decoder *decoder;
    static uint8_t text[BLOCK_BUFFER_BYTES];
    static uint8_t decoded[BLOCK_BUFFER_BYTES];
    static uint8_t stored[BLOCK_MAX_STORED_BYTES];
    if (!encoder) {
        encoder = encoder_new(0);
        decoder = decoder_new(0);
    }
    size_t size = (size_t)(stpcpy((char *)text, "some words that it lacks") - (char *)text);
    for (uint32_t entry = 0; entry < MIN(book_entry_count(codec_book(codec)), 100); entry++) {
        struct token token = book_token(codec_book(codec), SYMBOL_ENTRY + entry);
        memcpy(text + size, token.bytes, token.size);
        size += token.size;
    }
    size_t stored_size = block_encode(encoder, codec, text, size, stored);
    for (int turn = 0; turn < 2; turn++) {
        require(block_decode(decoder, turn ? lean : codec, stored, stored_size, decoded) ==
                (int)size);
        require(memcmp(text, decoded, size) == 0);
    }
    codec_free(codec);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct book_file file = {(uint8_t *)data, size, 0};
    struct codec *codec;
    struct book *book;
    struct codec *lean[2] = {0};
    (void)book_file_unpack_to_read(&file, 0, &lean[0]);
    (void)codec_new_lean(data, size, 0, &lean[1]);
    if (book_file_unpack(&file, true, &codec) == 0)
        use(codec, lean[0]);
    if (image_to_book(data, size, &book) == 0 && codec_new(book, 0, true, &codec) == 0)
        use(codec, lean[1]);
    codec_free(lean[0]);
    codec_free(lean[1]);
    return 0;
}
