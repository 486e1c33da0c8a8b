/* The bit-parallel tokenizer follows its rule, with and without vector instructions. */
#include "core/base/cpu.h"
#include "core/codec/tokenize.h"
#include "tests/support/test.h"

#include <stdio.h>

enum { MOST = 1000 };

struct cut {
    uint8_t padded[MOST + 2 * TEXT_SLACK_BYTES];
    uint32_t starts[MOST + TOKEN_SLACK];
    uint32_t keys[MOST + TOKEN_SLACK];
    uint32_t count;
};

static void cut_text(struct cut *cut, const void *text, size_t size, bool fast, int padding)
{
    struct tokens tokens = {0, cut->starts, cut->keys};
    memset(cut->padded, padding, sizeof cut->padded);
    tokenize(memcpy(cut->padded + TEXT_SLACK_BYTES, text, size), size, fast, &tokens);
    tokens_hash(cut->padded + TEXT_SLACK_BYTES, fast, &tokens);
    cut->count = tokens.count;
}

/* `expected` is the text with a bar before each token but the first. */
static void expect_tokens(const char *expected)
{
    for (size_t lead = 0; lead < 70; lead++) { /* at every alignment */
        char text[MOST];
        char barred[MOST] = {0};
        size_t size = 0;
        for (; size < lead; size++)
            text[size] = "!?"[size % 2];
        for (const char *at = expected; *at; at++)
            if (*at != '|')
                text[size++] = *at;
        struct cut cut;
        cut_text(&cut, text, size, false, 0);
        for (size_t i = lead, used = 0; i < cut.count; i++)
            used +=
                (size_t)snprintf(barred + used, sizeof barred - used, "%s%.*s", i > lead ? "|" : "",
                                 (int)(cut.starts[i + 1] - cut.starts[i]), text + cut.starts[i]);
        assert_string_equal(barred, expected);
    }
}

static void tokens_follow_the_rule(void **state)
{
    expect_tokens("The| café|,|  |said|_so|.|\n\n");
    expect_tokens("12|34|5|x|67|-|8");
    expect_tokens("日|本|語|ab|====|(|)");
    expect_tokens("abcdefghijklmnopqrstuvwxyzABCDEF|abcdefghijklmnopqrstuvwxyzABCDEF|abc");
}

static void both_tokenizers_agree_whatever_surrounds_the_text(void **state)
{
    struct random random = random_start(1);
    for (int round = 0; round < 5000; round++) {
        uint8_t text[MOST];
        size_t size = 1 + random_below(&random, MOST);
        random_text(&random, round % TEXT_KINDS, text, size);
        struct cut plain;
        struct cut fast;
        cut_text(&plain, text, size, false, 0);
        cut_text(&fast, text, size, cpu_is_fast(), text[0]);
        assert_int_equal(plain.count, fast.count);
        assert_memory_equal(plain.starts, fast.starts, (plain.count + 1) * sizeof(uint32_t));
        assert_memory_equal(plain.keys, fast.keys, plain.count * sizeof(uint32_t));
        assert_int_equal(plain.starts[0], 0);
        assert_int_equal(plain.starts[plain.count], size);
        for (uint32_t i = 0; i < plain.count; i++)
            assert_in_range(plain.starts[i + 1] - plain.starts[i], 1, TOKEN_MAX_BYTES);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(tokens_follow_the_rule),
        cmocka_unit_test(both_tokenizers_agree_whatever_surrounds_the_text),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
