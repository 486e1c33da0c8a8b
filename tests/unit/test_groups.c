/* Wide blocks in a blob: each block of a group can change by itself, at no cost to the others. */
#include "tests/support/rig.h"

static const size_t two_groups = 2 * (size_t)WIDE_BYTES;

static void use_effort(struct rig *rig, enum effort effort)
{
    assert_ok(blob_commit(rig->blob));
    coder_free(rig->coder); /* and the wide blocks that it keeps */
    rig->coder = coder_new(&(struct coder_options){.coding_flags = coding_with(effort)});
    rig_reopen(rig);
}

/* Each block is a short text over and over, which is quick to encode. */
static void write_groups(struct rig *rig, size_t start, size_t end)
{
    use_effort(rig, EFFORT_BEST);
    bytes_resize(&rig->model, MAX(rig->model.size, end));
    for (size_t at = start; at < end; at++)
        rig->model.data[at] = at % BLOCK_BYTES < 200
                                  ? (uint8_t)(1 + random_below(&rig->random, 255))
                                  : rig->model.data[at - 200];
    for (size_t at = start; at < end; at += WIDE_BYTES)
        assert_ok(blob_write_block(rig->blob, at / BLOCK_BYTES, rig->model.data + at,
                                   MIN(end - at, WIDE_BYTES)));
    use_effort(rig, EFFORT_FAST);
}

/* A letter for each block: wide, share, other or hole. */
static void expect_blocks(struct rig *rig, const char *expected)
{
    static uint8_t stored[BLOCK_MAX_STORED_BYTES];
    char found[16] = {0};
    use_effort(rig, EFFORT_FAST);
    for (uint64_t block = 0; block < blocks_in(blob_size(rig->blob)); block++) {
        struct block_info info = {0};
        int size = blob_read_stored(rig->blob, block, stored);
        assert_ok(size > 0 ? block_inspect(stored, (size_t)size, &info) : size);
        found[block] = "ows-"[size == 0 ? 3 : info.is_wide + 2 * info.is_share];
    }
    assert_string_equal(found, expected);
    rig_expect_model(rig);
}

static void change(struct rig *rig, struct edit edit)
{
    edit_model(&edit, &rig->model);
    assert_ok(edit_blob(&edit, &rig->model, rig->blob));
}

static void a_wide_block_moves_on_until_no_share_is_left(void **state)
{
    struct rig *rig = *state;
    write_groups(rig, 0, two_groups - 5);
    expect_blocks(rig, "wssswsss");
    const char *const after[] = {"wosswsss", "oowswsss", "ooowwsss", "oooowsss"};
    const size_t order[] = {1, 0, 2, 3};
    for (size_t i = 0; i < COUNT_OF(order); i++) {
        rig_write(rig, TEXT_PROSE, order[i] * BLOCK_BYTES + 9, 4096);
        expect_blocks(rig, after[i]);
    }
    change(rig,
           (struct edit){EDIT_PUNCH, 3 * (size_t)BLOCK_BYTES, {.size = 3 * (size_t)BLOCK_BYTES}});
    expect_blocks(rig, "ooo---ws");
    change(rig, (struct edit){EDIT_TRUNCATE, 7 * (size_t)BLOCK_BYTES, {0}});
    change(rig, (struct edit){EDIT_TRUNCATE, two_groups, {0}});
    expect_blocks(rig, "ooo---w-");
}

static void blocks_of_zeros_stay_holes(void **state)
{
    struct rig *rig = *state;
    write_groups(rig, 0, WIDE_BYTES);
    use_effort(rig, EFFORT_BEST);
    memset(rig->model.data + BLOCK_BYTES, 0, BLOCK_BYTES);
    assert_ok(blob_write_block(rig->blob, 0, rig->model.data, WIDE_BYTES));
    expect_blocks(rig, "o-oo");
}

static void groups_follow_the_model(void **state)
{
    struct rig *rig = *state;
    for (int step = 0; step < 400; step++) {
        size_t start = random_below(&rig->random, 2) * WIDE_BYTES;
        if (step % 8 == 0)
            write_groups(rig, start, start + (2 + random_below(&rig->random, 3)) * BLOCK_BYTES);
        struct edit edit = random_edit(&rig->random, rig->model.size, two_groups);
        change(rig, edit);
        free(edit.data.data);
        if (step % 10 == 0)
            assert_ok(blob_compact(rig->blob, NULL, NULL));
        use_effort(rig, EFFORT_FAST);
        rig_expect_model(rig);
    }
}

static void a_damaged_wide_block_costs_its_group_and_can_be_replaced(void **state)
{
    struct rig *rig = *state;
    uint8_t text[BLOCK_BUFFER_BYTES];
    write_groups(rig, 0, two_groups);
    assert_ok(blob_sync(rig->blob));
    rig->disk.cached.data[300] ^= 1;
    use_effort(rig, EFFORT_FAST);
    for (uint64_t block = 0; block < 2 * (uint64_t)WIDE_BLOCKS; block++)
        assert_int_equal(blob_read_block(rig->blob, block, text),
                         block < WIDE_BLOCKS ? -E_DAMAGED : BLOCK_BYTES);
    rig_write(rig, TEXT_PROSE, 0, BLOCK_BYTES);
    assert_fails(blob_read_block(rig->blob, 1, text), E_DAMAGED);
    rig_write(rig, TEXT_PROSE, BLOCK_BYTES, 3 * (size_t)BLOCK_BYTES);
    expect_blocks(rig, "oooowsss");
}

static void a_failure_while_it_moves_loses_nothing(void **state)
{
    struct rig *rig = *state;
    size_t call = 1;
    for (bool reached = true; reached; call++) {
        rig_reset(rig, 0);
        write_groups(rig, 0, WIDE_BYTES);
        rig->disk.fail_at = rig->disk.calls + call;
        rig->disk.fail_with = -EIO;
        int error = blob_write_block(rig->blob, 0, rig->model.data, BLOCK_BYTES);
        reached = rig->disk.calls >= rig->disk.fail_at;
        assert_int_equal(error, reached ? -EIO : 0);
        rig->disk.fail_at = 0;
        use_effort(rig, EFFORT_FAST);
        rig_expect_model(rig);
    }
    assert_true(call > 5);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        rig_test(a_wide_block_moves_on_until_no_share_is_left),
        rig_test(blocks_of_zeros_stay_holes),
        rig_test(groups_follow_the_model),
        rig_test(a_damaged_wide_block_costs_its_group_and_can_be_replaced),
        rig_test(a_failure_while_it_moves_loses_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
