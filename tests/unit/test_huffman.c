/* Huffman codes are optimal within their length limit, complete and canonical. */
#include "core/book/code.h"
#include "core/book/heap.h"
#include "core/book/huffman.h"
#include "tests/support/test.h"

enum { MOST = 12 };

static int descending(const void *a, const void *b)
{
    return (*(const uint32_t *)a < *(const uint32_t *)b) -
           (*(const uint32_t *)a > *(const uint32_t *)b);
}

/* By trying every tree: `open` nodes at this depth, for the `left` rarest symbols. */
static uint64_t cheapest(const uint32_t *counts, uint32_t left, uint32_t open, unsigned depth,
                         unsigned max_bits)
{
    if (left == 0)
        return 0;
    if (open == 0 || depth > max_bits)
        return UINT64_MAX / 2;
    uint64_t as_leaf =
        (uint64_t)counts[0] * depth + cheapest(counts + 1, left - 1, open - 1, depth, max_bits);
    uint64_t deeper = cheapest(counts, left, MIN(2 * open, left), depth + 1, max_bits);
    return MIN(as_leaf, deeper);
}

static void lengths_are_optimal_under_any_limit(void **state)
{
    struct random random = random_start(1);
    for (int round = 0; round < 2000; round++) {
        uint32_t symbols = 2 + (uint32_t)random_below(&random, MOST - 1);
        unsigned max_bits = top_bit(symbols - 1) + 1 + (unsigned)random_below(&random, 6);
        uint32_t counts[MOST];
        uint8_t lengths[MOST];
        uint32_t words[MOST];
        for (uint32_t i = 0; i < symbols; i++)
            counts[i] = 1 + (uint32_t)random_below(&random, (size_t)1 << random_below(&random, 20));
        assert_ok(huffman_lengths(counts, symbols, max_bits, lengths));
        assert_ok(huffman_words(lengths, symbols, max_bits, words));
        uint64_t cost = 0;
        for (uint32_t i = 0; i < symbols; i++)
            cost += (uint64_t)counts[i] * lengths[i];
        qsort(counts, symbols, sizeof *counts, descending);
        assert_int_equal(cost, cheapest(counts, symbols, 2, 1, max_bits));
    }
}

static void a_large_skewed_alphabet_is_limited_and_decodes(void **state)
{
    enum { SYMBOLS = 70000 };
    static uint32_t counts[SYMBOLS];
    static uint8_t lengths[SYMBOLS];
    for (uint32_t i = 0; i < SYMBOLS; i++)
        counts[i] = i < 31 ? UINT32_MAX >> i : i % 5 != 0;
    assert_ok(huffman_lengths(counts, SYMBOLS, HUFFMAN_MAX_BITS, lengths));
    struct code code;
    assert_ok(code_init(&code, lengths, SYMBOLS, HUFFMAN_MAX_BITS));
    assert_ok(code_grow_tree(&code));
    assert_int_equal(lengths[SYMBOLS - 1], HUFFMAN_MAX_BITS);
    for (uint32_t i = 0; i < SYMBOLS; i++) {
        assert_int_equal(lengths[i] == 0, counts[i] == 0);
        if (lengths[i])
            assert_int_equal(code_find(&code, code.words[i] << (32 - lengths[i]) | 0x55), i);
    }
    code_free(&code);
}

static void words_are_canonical(void **state)
{
    uint32_t words[6];
    assert_ok(huffman_words((const uint8_t[]){3, 0, 2, 3, 2, 2}, 6, 4, words));
    assert_memory_equal(words, ((const uint32_t[]){6, 0, 0, 7, 1, 2}), sizeof words);
}

static void only_complete_or_trivial_codes_are_accepted(void **state)
{
    uint32_t words[3];
    assert_ok(huffman_words((const uint8_t[]){0, 0, 0}, 3, 4, words));
    assert_ok(huffman_words((const uint8_t[]){0, 1, 0}, 3, 4, words));
    assert_fails(huffman_words((const uint8_t[]){0, 2, 0}, 3, 4, words), E_DAMAGED);
    assert_fails(huffman_words((const uint8_t[]){1, 2, 3}, 3, 4, words), E_DAMAGED);
    assert_fails(huffman_words((const uint8_t[]){1, 1, 1}, 3, 4, words), E_DAMAGED);
    assert_fails(huffman_words((const uint8_t[]){1, 2, 2}, 3, 1, words), E_DAMAGED);
}

static void the_heap_gives_its_smallest_key(void **state)
{
    struct random random = random_start(2);
    uint64_t keys[500];
    struct heap heap = {keys, 0};
    for (int step = 0; step < 20000; step++) {
        if (heap.count == 0 || (heap.count < COUNT_OF(keys) && random_below(&random, 2))) {
            heap_push(&heap, random_below(&random, 100));
            continue;
        }
        uint64_t smallest = UINT64_MAX;
        for (size_t i = 0; i < heap.count; i++)
            smallest = MIN(smallest, keys[i]);
        assert_int_equal(heap_pop(&heap), smallest);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(lengths_are_optimal_under_any_limit),
        cmocka_unit_test(a_large_skewed_alphabet_is_limited_and_decodes),
        cmocka_unit_test(words_are_canonical),
        cmocka_unit_test(only_complete_or_trivial_codes_are_accepted),
        cmocka_unit_test(the_heap_gives_its_smallest_key),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
