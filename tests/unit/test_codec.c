/* Every text comes back under every book, and all encoders and decoders agree. */
#include "tests/support/books.h"
#include "tests/support/test.h"

#include <sys/mman.h>
#include <unistd.h>

enum { NO_BOOK, EMPTY_BOOK, WORD_BOOK, PROSE_BOOK, MIXED_BOOK, BOOKS, GUARDED_BYTES = 1 << 17 };

static struct codec *codecs[BOOKS];
static struct encoder *encoders[2];
static struct decoder *decoders[3];
static uint8_t text[BLOCK_BYTES];
static uint8_t stored[BLOCK_MAX_STORED_BYTES];
static uint8_t *input_end; /* a fault lies beyond each of these */
static uint8_t *output_end;

static uint8_t *guarded_end(void)
{
    uint8_t *memory =
        mmap(NULL, 2 * (size_t)GUARDED_BYTES, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    assert_ok(mprotect(memory, GUARDED_BYTES, PROT_READ | PROT_WRITE));
    return memory + GUARDED_BYTES;
}

static int set_up(void **state)
{
    codecs[EMPTY_BOOK] = train_test_codec(TEXT_PROSE, 0, false);
    codecs[WORD_BOOK] = train_test_codec(TEXT_PROSE, 1 << 20, true);
    codecs[PROSE_BOOK] = train_test_codec(TEXT_PROSE, 1 << 20, false);
    codecs[MIXED_BOOK] = train_test_codec(TEXT_MIXED, 1 << 20, false);
    for (unsigned flags = 0; flags < 3; flags++)
        decoders[flags] = decoder_new(flags);
    encoders[0] = encoder_new(0);
    encoders[1] = encoder_new(CODING_PORTABLE);
    input_end = guarded_end();
    output_end = guarded_end();
    return 0;
}

static int tear_down(void **state)
{
    for (int i = 0; i < BOOKS; i++)
        codec_free(codecs[i]);
    for (int i = 0; i < 3; i++)
        decoder_free(decoders[i]);
    encoder_free(encoders[0]);
    encoder_free(encoders[1]);
    return 0;
}

/* Decodes with each decoder, and gives what they agree on. */
static int decode_all_ways(const struct codec *codec, size_t size, uint8_t *decoded)
{
    const uint8_t *input = memcpy(input_end - size, stored, size);
    uint8_t *output = output_end - BLOCK_BUFFER_BYTES;
    int agreed = block_decode(decoders[CODING_BY_TREE], codec, input, size, output);
    memcpy(decoded, output, (size_t)MAX(agreed, 0));
    for (int i = 0; i < 2; i++) {
        memset(output, 0xaa, BLOCK_BUFFER_BYTES);
        assert_int_equal(block_decode(decoders[i], codec, input, size, output), agreed);
        assert_ok(memcmp(output, decoded, (size_t)MAX(agreed, 0)));
    }
    return agreed;
}

static size_t round_trip(const struct codec *codec, size_t size, struct block_info *info)
{
    static uint8_t other[BLOCK_BUFFER_BYTES];
    const uint8_t *input = memcpy(input_end - size, text, size);
    size_t stored_size = block_encode(encoders[0], codec, input, size, stored);
    assert_in_range(stored_size, 2, size + 1);
    assert_int_equal(block_encode(encoders[1], codec, input, size, other), stored_size);
    assert_ok(memcmp(stored, other, stored_size));
    assert_int_equal(decode_all_ways(codec, stored_size, other), size);
    assert_ok(memcmp(other, text, size));
    assert_ok(block_inspect(stored, stored_size, info));
    return stored_size;
}

static void every_text_round_trips_under_every_book(void **state)
{
    struct random random = random_start(1);
    struct block_info info;
    unsigned modes[BLOCK_BOOK + 1] = {0};
    for (int round = 0; round < 40 * TEXT_KINDS; round++) {
        size_t size = 1 + random_below(&random, (size_t)1 << random_below(&random, 17));
        size = round < 2 * TEXT_KINDS ? BLOCK_BYTES - (size_t)round % 2 : size;
        random_text(&random, round % TEXT_KINDS, text, size);
        for (int book = 0; book < BOOKS; book++) {
            round_trip(codecs[book], size, &info);
            modes[info.mode]++;
        }
    }
    assert_true(modes[BLOCK_RAW] > 50 && modes[BLOCK_LOCAL] > 50 && modes[BLOCK_BOOK] > 50);
}

static void every_small_size_round_trips(void **state)
{
    struct random random = random_start(2);
    struct block_info info;
    for (size_t size = 1; size < 600; size++) {
        random_text(&random, size % 2 ? TEXT_PROSE : TEXT_PERIODIC, text, size);
        round_trip(codecs[PROSE_BOOK], size, &info);
        round_trip(NULL, size, &info);
    }
}

static void phrases_beat_words_and_words_beat_no_book(void **state)
{
    struct random random = random_start(3);
    struct block_info info;
    random_text(&random, TEXT_PROSE, text, 4000);
    size_t bookless = round_trip(NULL, 4000, &info);
    size_t by_words = round_trip(codecs[WORD_BOOK], 4000, &info);
    size_t by_phrases = round_trip(codecs[PROSE_BOOK], 4000, &info);
    assert_true(by_phrases < by_words && by_words < bookless && bookless < 2400);
    assert_int_equal(info.book_id, codec_id(codecs[PROSE_BOOK]));
}

static void a_book_that_fits_badly_costs_nothing(void **state)
{
    const enum text_kind kinds[] = {TEXT_LOG, TEXT_UTF16, TEXT_CJK, TEXT_PERIODIC, TEXT_RANDOM};
    struct random random = random_start(4);
    struct block_info info;
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        random_text(&random, kinds[i], text, BLOCK_BYTES);
        assert_true(round_trip(codecs[PROSE_BOOK], BLOCK_BYTES, &info) <=
                    round_trip(NULL, BLOCK_BYTES, &info));
    }
}

/* Tokens are hashed by their ends, so these all look like the one entry. */
static void tokens_that_collide_with_an_entry_are_not_taken_for_it(void **state)
{
    static const char entry[] = " abcdefgmiddlestuvwxyz";
    const size_t length = sizeof entry - 1;
    struct codec *codec;
    assert_ok(
        codec_new(book_of(&(struct token){(const uint8_t *)entry, length}, 1), 1, true, &codec));
    for (size_t i = 0; i < 20; i++) {
        memcpy(text + i * length, entry, length);
        text[i * length + 9] = i == 1 ? 'Z' : 'i';
    }
    struct block_info info;
    round_trip(codec, 3 * length, &info);
    assert_int_equal(info.mode, BLOCK_BOOK);
    assert_int_equal(info.escaped_bytes, length);
    codec_free(codec);
}

static void the_wrong_book_is_refused(void **state)
{
    struct random random = random_start(5);
    struct block_info info;
    random_text(&random, TEXT_PROSE, text, 2000);
    size_t size = round_trip(codecs[PROSE_BOOK], 2000, &info);
    assert_fails(decode_all_ways(codecs[WORD_BOOK], size, text), E_NO_BOOK);
    assert_fails(decode_all_ways(NULL, size, text), E_NO_BOOK);
}

static void the_decoders_agree_on_garbled_blocks(void **state)
{
    struct random random = random_start(6);
    int refused = 0;
    for (int round = 0; round < 6000; round++) {
        const struct codec *codec = codecs[round % 2 ? MIXED_BOOK : NO_BOOK];
        size_t size = 1 + random_below(&random, 3000);
        random_text(&random, round % TEXT_KINDS, text, size);
        size = block_encode(encoders[0], codec, text, size, stored);
        stored[random_below(&random, round % 3 ? size : MIN(size, 24))] ^=
            1 << random_below(&random, 8);
        size -= round % 7 ? 0 : random_below(&random, size);
        refused += decode_all_ways(codec, size, text) < 0;
    }
    assert_in_range(refused, 1000, 5900);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_text_round_trips_under_every_book),
        cmocka_unit_test(every_small_size_round_trips),
        cmocka_unit_test(phrases_beat_words_and_words_beat_no_book),
        cmocka_unit_test(a_book_that_fits_badly_costs_nothing),
        cmocka_unit_test(tokens_that_collide_with_an_entry_are_not_taken_for_it),
        cmocka_unit_test(the_wrong_book_is_refused),
        cmocka_unit_test(the_decoders_agree_on_garbled_blocks),
    };
    return cmocka_run_group_tests(tests, set_up, tear_down);
}
