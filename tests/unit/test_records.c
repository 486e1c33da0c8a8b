/* Record blocks that are made by hand: how numbers are spelled, and what is refused. */
#include "core/codec/frame.h"
#include "tests/support/test.h"

enum { RAW_SKELETON_BYTES = 60000 };

static uint8_t text[WIDE_BUFFER_BYTES];

struct piece {
    const char *bytes;
    size_t size;
};

#define PIECE(literal) ((struct piece){literal, sizeof(literal) - 1})

/* Stores the parts raw. The placeholders start at '#'. */
static int decode(struct piece skeleton, struct piece heads, struct piece tails)
{
    static uint8_t raw[RECORD_PARTS][BLOCK_MAX_STORED_BYTES];
    static uint8_t stored[BLOCK_MAX_STORED_BYTES];
    const struct piece pieces[] = {skeleton, heads, tails};
    struct record_frame frame = {0};
    for (int part = 0; part < RECORD_PARTS; part++) {
        memcpy(raw[part] + 1, pieces[part].bytes, pieces[part].size);
        frame.parts[part] = raw[part];
        frame.sizes[part] = pieces[part].size ? pieces[part].size + 1 : 0;
    }
    size_t size = frame_write_records(&frame, stored, sizeof stored);
    assert_true(size > 0);
    int results[2];
    for (unsigned flags = 0; flags < 2; flags++) {
        struct decoder *decoder = decoder_new(flags * CODING_PORTABLE);
        results[flags] = block_decode(decoder, NULL, stored, size, text);
        decoder_free(decoder);
    }
    assert_int_equal(results[0], results[1]);
    text[MAX(results[0], 0)] = '\0';
    return results[0];
}

static void numbers_are_spelled_as_their_column_says(void **state)
{
    const struct {
        struct piece heads;
        struct piece tails;
        const char *expected;
    } cases[] = {
        {PIECE("#\x00\2\0\0\x00\x0f"), PIECE(""), "0,15."},
        {PIECE("#\x20\2\0\0\x07\x12"), PIECE("\x0f"), "007,527."},
        {PIECE("#\x01\2\0\0\x0a\x80"), PIECE("\xef\xcd\xab\x89\x67\x45\x23\xf1"),
         "a,f123456789abcdef."},
        {PIECE("#\x92\2\0\0\x0a\x1b"), PIECE("\xcd"), "000000000A,0000000BCD."},
        {PIECE("#\x14\2\0\0\x01\x04"), PIECE(""), "-01,02."},
        {PIECE("#\x0c\2\0\0\x04\x09"), PIECE(""), "2,-3."},
        {PIECE("#\x08\2\0\0\x35\x01"), PIECE("\xff\xe0\xf5"), "99999999,100000000."},
        {PIECE("#\x00\2\0\0\x70\x20"), PIECE("\xff\xff\xc0\x6f\xf2\x86\x23\x10\x27"),
         "9999999999999999,10000."},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        assert_true(decode(PIECE("#,#."), cases[i].heads, cases[i].tails) > 0);
        assert_string_equal((char *)text, cases[i].expected);
    }
}

static void whatever_does_not_add_up_is_damage(void **state)
{
    const struct piece cases[][2] = {
        {PIECE("#"), PIECE("")},                       /* no column */
        {PIECE("#\0\1\0\0\1"), PIECE("")},             /* too few numbers */
        {PIECE("#\0\3\0\0\1\1\1"), PIECE("")},         /* too many */
        {PIECE("#\0\2\0\0\1"), PIECE("")},             /* a head is missing */
        {PIECE("#\0\2\0\0\1\1\0"), PIECE("")},         /* a column is cut off */
        {PIECE("#\0\2\0\0\1\x10"), PIECE("")},         /* a tail is missing */
        {PIECE("#\0\2\0\0\1\1"), PIECE("x")},          /* one is left over */
        {PIECE("#\3\2\0\0\1\1"), PIECE("")},           /* both kinds of hexadecimal */
        {PIECE("#\1\2\0\0\1\x81"), PIECE("12345678")}, /* 65 bits */
        {PIECE("#\0\2\0\0\1\x70"), PIECE("\0\0\xc1\x6f\xf2\x86\x23")}, /* 17 digits */
        {PIECE("#\xf4\2\0\0\1\0"), PIECE("")},                         /* 16 digits and a sign */
        {PIECE("\xff\0\0\0\0\0\0\0\0"), PIECE("")},                    /* placeholders past 255 */
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_fails(decode(PIECE("#,#."), cases[i][0], cases[i][1]), E_DAMAGED);
}

static void the_text_must_fit_in_its_block(void **state)
{
    static char skeleton[RAW_SKELETON_BYTES];
    static char heads[1 + COLUMN_START_BYTES + 1000] = "#\xf0";
    const size_t fitting = (BLOCK_BYTES - RAW_SKELETON_BYTES) / (NUMBER_MAX_BYTES - 1);
    for (size_t count = fitting; count <= fitting + 1; count++) {
        for (int at_end = 0; at_end < 2; at_end++) {
            memset(skeleton, 'x', sizeof skeleton);
            memset(at_end ? skeleton + sizeof skeleton - count : skeleton, '#', count);
            heads[2] = (char)count;
            heads[3] = (char)(count >> 8);
            int size = decode((struct piece){skeleton, sizeof skeleton},
                              (struct piece){heads, 1 + COLUMN_START_BYTES + count}, PIECE(""));
            assert_int_equal(size, count == fitting
                                       ? RAW_SKELETON_BYTES + (int)count * (NUMBER_MAX_BYTES - 1)
                                       : -E_DAMAGED);
        }
    }
}

static void there_are_at_most_32_columns(void **state)
{
    static const char heads[1 + 33 * COLUMN_START_BYTES] = "\x80";
    assert_int_equal(
        decode(PIECE("text"), (struct piece){heads, sizeof heads - COLUMN_START_BYTES}, PIECE("")),
        4);
    assert_fails(decode(PIECE("text"), (struct piece){heads, sizeof heads}, PIECE("")), E_DAMAGED);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(numbers_are_spelled_as_their_column_says),
        cmocka_unit_test(whatever_does_not_add_up_is_damage),
        cmocka_unit_test(the_text_must_fit_in_its_block),
        cmocka_unit_test(there_are_at_most_32_columns),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
