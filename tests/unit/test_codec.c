/* Every text comes back under every book, and all encoders and decoders agree. */
#include "tests/support/books.h"
#include "tests/support/test.h"

#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

enum { NO_BOOK, EMPTY_BOOK, WORD_BOOK, PROSE_BOOK, MIXED_BOOK, BOOKS, GUARDED_BYTES = 1 << 19 };
enum { EFFORTS = 3 };

static struct codec *codecs[BOOKS];
static struct encoder *encoders[EFFORTS][2];
static enum effort effort; /* of the test that runs */
static struct decoder *decoders[3];
static uint8_t text[WIDE_BYTES];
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
    for (unsigned i = 0; i < 2 * EFFORTS; i++)
        encoders[i / 2][i % 2] =
            encoder_new(coding_with(effort_from_number(i / 2)) | i % 2 * CODING_PORTABLE);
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
    for (int i = 0; i < 2 * EFFORTS; i++)
        encoder_free(encoders[i / 2][i % 2]);
    return 0;
}

static int choose_effort(void **state)
{
    effort = effort_from_number((uintptr_t)*state);
    return 0;
}

/* Decodes with each decoder, and gives what they agree on. */
static int decode_within(const struct codec *codec, size_t size, uint8_t *decoded, bool is_wide)
{
    __auto_type decode = is_wide ? block_decode_wide : block_decode;
    size_t room = is_wide ? WIDE_BUFFER_BYTES : BLOCK_BUFFER_BYTES;
    const uint8_t *input = memcpy(input_end - size, stored, size);
    uint8_t *output = output_end - room;
    int agreed = decode(decoders[CODING_BY_TREE], codec, input, size, output);
    memcpy(decoded, output, (size_t)MAX(agreed, 0));
    for (int i = 0; i < 2; i++) {
        memset(output, 0xaa, room);
        assert_int_equal(decode(decoders[i], codec, input, size, output), agreed);
        assert_ok(memcmp(output, decoded, (size_t)MAX(agreed, 0)));
    }
    return agreed;
}

static int decode_all_ways(const struct codec *codec, size_t size, uint8_t *decoded)
{
    return decode_within(codec, size, decoded, false);
}

static size_t encode(const struct codec *codec, size_t size, bool portably, uint8_t *to)
{
    const uint8_t *input = memcpy(input_end - size, text, size);
    struct encoder *encoder = encoders[effort_to_number(effort)][portably];
    return (size > BLOCK_BYTES ? block_encode_wide : block_encode)(encoder, codec, input, size, to);
}

/* Returns 0 if the text was to be a wide block, and is not. */
static size_t round_trip(const struct codec *codec, size_t size, struct block_info *info)
{
    static uint8_t other[WIDE_BUFFER_BYTES];
    *info = (struct block_info){0};
    size_t stored_size = encode(codec, size, false, stored);
    assert_int_equal(encode(codec, size, true, other), stored_size);
    assert_ok(memcmp(stored, other, stored_size));
    if (stored_size == 0 && size > BLOCK_BYTES)
        return 0;
    assert_in_range(stored_size, 2, MIN(size, BLOCK_BYTES) + 1);
    assert_int_equal(decode_within(codec, stored_size, other, size > BLOCK_BYTES), size);
    assert_ok(memcmp(other, text, size));
    assert_ok(block_inspect(stored, stored_size, info));
    assert_int_equal(info->is_wide, size > BLOCK_BYTES);
    assert_int_equal(info->effort, stored[0] == 0 ? EFFORT_BEST : effort);
    assert_true(effort == EFFORT_BEST || stored[0] < 16); /* format 1 */
    return stored_size;
}

static void every_text_round_trips_under_every_book(void **state)
{
    struct random random = random_start(1);
    struct block_info info;
    unsigned modes[BLOCK_BOOK + 1] = {0};
    for (int round = 0; round < (effort == EFFORT_BEST ? 15 : 40) * TEXT_KINDS; round++) {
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
    if (effort == EFFORT_NORMAL)
        assert_int_equal(info.escaped_bytes, length);
    else /* a match may cover part of the token */
        assert_in_range(info.escaped_bytes, 1, length);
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
        size = encode(codec, size, false, stored);
        stored[random_below(&random, round % 3 ? size : MIN(size, 24))] ^=
            1 << random_below(&random, 8);
        size -= round % 7 ? 0 : random_below(&random, size);
        refused += decode_all_ways(codec, size, text) < 0;
    }
    assert_in_range(refused, 1000, 5900);
}

static void more_effort_stores_less(void **state)
{
    const enum text_kind kinds[] = {TEXT_PROSE, TEXT_LOG, TEXT_CRLF, TEXT_UTF16};
    struct random random = random_start(7);
    struct block_info info;
    for (size_t i = 0; i < 2 * COUNT_OF(kinds); i++) {
        size_t sizes[EFFORTS];
        if (i % 2 == 0)
            random_text(&random, kinds[i / 2], text, BLOCK_BYTES);
        for (unsigned number = 0; number < EFFORTS; number++) {
            effort = effort_from_number(number);
            sizes[number] = round_trip(codecs[i % 2 ? PROSE_BOOK : NO_BOOK], BLOCK_BYTES, &info);
        }
        assert_true(sizes[2] < sizes[1] && sizes[2] < sizes[0] && sizes[0] < sizes[1] * 3 / 2);
    }
}

static void the_fast_effort_gives_up_a_book_that_does_not_fit(void **state)
{
    struct random random = random_start(8);
    struct block_info info;
    const enum text_kind kinds[] = {TEXT_PROSE, TEXT_CJK, TEXT_LOG};
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        random_text(&random, kinds[i], text, BLOCK_BYTES);
        round_trip(codecs[PROSE_BOOK], BLOCK_BYTES, &info);
        assert_int_equal(info.mode, kinds[i] == TEXT_PROSE ? BLOCK_BOOK : BLOCK_LOCAL);
    }
}

/* Each is its first 70,000 bytes again and again, with changes. */
static void wide_blocks_match_from_afar(void **state)
{
    enum { PERIOD = 70000 };
    static uint8_t narrow[BLOCK_BUFFER_BYTES];
    struct random random = random_start(9);
    struct block_info info;
    int made = 0;
    for (int round = 0; round < 2 * TEXT_KINDS; round++) {
        const struct codec *codec = codecs[round % 2 ? PROSE_BOOK : NO_BOOK];
        size_t size = round % 3 ? WIDE_BYTES
                                : BLOCK_BYTES + 1 + random_below(&random, 3 * (size_t)BLOCK_BYTES);
        random_text(&random, round / 2, text, PERIOD);
        for (size_t at = PERIOD; at < size; at++)
            text[at] = text[at - PERIOD] ^ (at % 5000 == 0);
        size_t stored_size = round_trip(codec, size, &info);
        if (stored_size == 0)
            continue;
        made++;
        assert_fails(decode_all_ways(codec, stored_size, narrow), E_DAMAGED);
        if (!info.has_records)
            assert_true(stored_size < round_trip(codec, BLOCK_BYTES, &info) * 9 / 8 + 3000);
    }
    assert_in_range(made, 6, 2 * TEXT_KINDS - 2);
}

/* `pattern` gets the line's number, a slowly rising number, and one that wanders about zero. */
static size_t make_table(const char *pattern, size_t size)
{
    struct random random = random_start(10);
    size_t at = 0;
    for (long line = 0, rising = 0xfedcba9876, wandering = 0; at + 200 < size; line++) {
        rising += (long)random_below(&random, 40);
        wandering += (long)random_below(&random, 21) - 10 - wandering / 50;
        at += (size_t)snprintf((char *)text + at, 200, pattern, line, rising, wandering);
    }
    return at;
}

static void tables_of_any_shape_become_records(void **state)
{
    const char *const patterns[] = {
        "%ld,%ld,%ld\n",
        "%ld\tname\t%ld\t%+ld\r\n",
        "%08ld;%020ld;%05ld\n",
        "{\"id\": %ld, \"at\": %ld, \"offset\": %ld}\n",
        "#define REGISTER_%ld 0x%012lXUL /* %6ld */\n",
        "[%5ld] \xc3\xa9 request %lx took %ld.5ms\n",
    };
    struct block_info info;
    for (size_t i = 0; i < COUNT_OF(patterns); i++) {
        size_t size = make_table(patterns[i], BLOCK_BYTES);
        effort = EFFORT_NORMAL;
        size_t normal = round_trip(NULL, size, &info);
        effort = EFFORT_BEST;
        assert_true(round_trip(codecs[i % 2 ? PROSE_BOOK : NO_BOOK], size, &info) < normal / 2);
        assert_true(info.has_records);
    }
    round_trip(NULL, make_table(patterns[3], WIDE_BYTES), &info);
    assert_true(info.has_records && info.is_wide);
}

static void odd_numbers_among_records_come_back(void **state)
{
    static const char *const odd[] = {"-0",
                                      "007",
                                      "-007",
                                      "--5",
                                      "0x",
                                      "0X1f",
                                      "aB3",
                                      "-f1",
                                      "9999999999999999",
                                      "-999999999999999",
                                      "-9999999999999999",
                                      "18446744073709551616",
                                      "ffffffffffffffff1",
                                      "\x80\xff",
                                      "1e5",
                                      "\n",
                                      "0"};
    struct random random = random_start(11);
    struct block_info info;
    int with_records = 0;
    for (size_t round = 0; round < 10 * COUNT_OF(odd); round++) {
        size_t size = make_table(round % 2 ? "%ld,%lx,%ld\n" : "%04ld %ld %ld\n", 6000);
        for (size_t i = 0; i < 1 + round / 4; i++) {
            const char *piece = odd[(round + i / 8) % COUNT_OF(odd)];
            for (uint8_t *to = text + random_below(&random, size - 30); *piece; piece++)
                *to++ = (uint8_t)*piece;
        }
        round_trip(NULL, size - round % 5, &info);
        with_records += info.has_records;
    }
    assert_true(with_records > 9 * (int)COUNT_OF(odd));
}

#define with_effort(test, number)                                                  \
    {                                                                              \
#test " (effort " #number ")", test, choose_effort, NULL, (void *)(number) \
    }
#define with_each_effort(test) with_effort(test, 0), with_effort(test, 1), with_effort(test, 2)

int main(void)
{
    const struct CMUnitTest tests[] = {
        with_each_effort(every_text_round_trips_under_every_book),
        with_each_effort(every_small_size_round_trips),
        with_each_effort(tokens_that_collide_with_an_entry_are_not_taken_for_it),
        with_each_effort(the_wrong_book_is_refused),
        with_effort(the_decoders_agree_on_garbled_blocks, 1),
        with_effort(the_decoders_agree_on_garbled_blocks, 2),
        with_effort(phrases_beat_words_and_words_beat_no_book, 1),
        with_effort(a_book_that_fits_badly_costs_nothing, 1),
        with_effort(the_fast_effort_gives_up_a_book_that_does_not_fit, 0),
        with_effort(wide_blocks_match_from_afar, 2),
        with_effort(odd_numbers_among_records_come_back, 2),
        cmocka_unit_test(more_effort_stores_less),
        cmocka_unit_test(tables_of_any_shape_become_records),
    };
    return cmocka_run_group_tests(tests, set_up, tear_down);
}
