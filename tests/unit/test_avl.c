/* The AVL tree keeps its order and its balance, whatever order keys come in. */
#include "core/book/avl.h"
#include "tests/support/test.h"

enum { ITEMS = 3000 };

static uint32_t keys[ITEMS];

static int compare(const void *key, uint32_t item)
{
    uint32_t sought = *(const uint32_t *)key;
    return (sought > keys[item]) - (sought < keys[item]);
}

/* Checks a subtree whose keys must lie between the bounds, and returns its height. */
static uint32_t check_subtree(const struct avl *tree, uint32_t item, int64_t low, int64_t high)
{
    if (item == AVL_NONE)
        return 0;
    assert_true(keys[item] > low && keys[item] < high);
    uint32_t left = check_subtree(tree, tree->nodes[item].child[0], low, keys[item]);
    uint32_t right = check_subtree(tree, tree->nodes[item].child[1], keys[item], high);
    assert_true(left <= right + 1 && right <= left + 1);
    assert_int_equal(tree->nodes[item].height, 1 + MAX(left, right));
    return tree->nodes[item].height;
}

static void fill(struct avl *tree, int pattern)
{
    struct random random = random_start(1);
    assert_ok(avl_init(tree, ITEMS));
    for (uint32_t item = 0; item < ITEMS; item++) {
        const uint32_t choices[] = {item, ITEMS - item, item % 2 ? item : 2 * ITEMS - item,
                                    (uint32_t)random_below(&random, 1000) * ITEMS + item};
        keys[item] = 2 * choices[pattern] + 2;
        assert_ok(avl_insert(tree, item, compare, &keys[item]));
        check_subtree(tree, tree->root, -1, INT64_MAX);
    }
}

static void every_insertion_keeps_the_invariants(void **state)
{
    for (int pattern = 0; pattern < 4; pattern++) {
        struct avl tree;
        uint32_t listed[ITEMS];
        fill(&tree, pattern);
        assert_in_range(tree.nodes[tree.root].height, 12, 16);
        assert_int_equal(avl_list(&tree, listed), ITEMS);
        for (int i = 1; i < ITEMS; i++)
            assert_true(keys[listed[i - 1]] < keys[listed[i]]);
        avl_free(&tree);
    }
}

static void a_filled_tree_has_the_invariants_and_can_grow(void **state)
{
    for (uint32_t count = 0; count < 300; count++) {
        struct avl tree;
        uint32_t listed[ITEMS];
        for (uint32_t item = 0; item <= count; item++)
            keys[item] = item;
        assert_ok(avl_init(&tree, count + 1));
        avl_fill(&tree, count);
        check_subtree(&tree, tree.root, -1, INT64_MAX);
        assert_ok(avl_insert(&tree, count, compare, &keys[count]));
        check_subtree(&tree, tree.root, -1, INT64_MAX);
        assert_int_equal(avl_list(&tree, listed), count + 1);
        avl_free(&tree);
    }
}

static void floor_finds_the_key_or_the_one_below(void **state)
{
    struct avl tree;
    fill(&tree, 3);
    for (uint32_t item = 0; item < ITEMS; item++) {
        assert_int_equal(avl_floor(&tree, compare, &keys[item]), item);
        assert_int_equal(avl_floor(&tree, compare, &(uint32_t){keys[item] + 1}), item);
    }
    assert_int_equal(avl_floor(&tree, compare, &(uint32_t){1}), AVL_NONE);
    assert_fails(avl_insert(&tree, 0, compare, &keys[7]), EEXIST);
    avl_free(&tree);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_insertion_keeps_the_invariants),
        cmocka_unit_test(a_filled_tree_has_the_invariants_and_can_grow),
        cmocka_unit_test(floor_finds_the_key_or_the_one_below),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
