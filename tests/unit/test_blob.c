/* A blob behaves like an array of bytes, at the cost that it promises. */
#include "core/blob/layout.h"
#include "tests/support/rig.h"

static void run_against_model(struct rig *rig, size_t limit, int steps, int check_every)
{
    struct bytes committed = {0};
    for (int step = 1; step <= steps; step++) {
        struct edit edit = random_edit(&rig->random, rig->model.size, limit);
        edit_model(&edit, &rig->model);
        assert_ok(edit_blob(&edit, &rig->model, rig->blob));
        free(edit.data.data);

        size_t choice = random_below(&rig->random, 24);
        if (choice < 4)
            assert_ok(choice < 2 ? blob_commit(rig->blob) : blob_sync(rig->blob));
        if (choice == 4)
            assert_ok(blob_compact(rig->blob, NULL, NULL));
        if (choice <= 4 || (edit.kind == EDIT_TRUNCATE && edit.offset == 0))
            bytes_copy(&committed, &rig->model);
        if (choice == 5)
            blob_abandon(rig->blob);
        if (choice == 0 || choice == 5 || choice == 6) {
            rig_reopen(rig);
            bytes_copy(&rig->model, &committed);
        }
        if (step % check_every == 0)
            rig_expect_model(rig);
    }
    free(committed.data);
}

static void one_block_follows_the_model(void **state)
{
    run_against_model(*state, BLOCK_BYTES + 100, 1500, 1);
}

static void several_blocks_follow_the_model(void **state)
{
    run_against_model(*state, 6 * (size_t)BLOCK_BYTES, 1500, 3);
}

static void two_levels_of_index_follow_the_model(void **state)
{
    run_against_model(*state, 300 * (size_t)BLOCK_BYTES, 400, 20);
}

static void small_files_carry_little(void **state)
{
    struct rig *rig = *state;
    assert_ok(blob_sync(rig->blob));
    assert_int_equal(rig->disk.cached.size, 0);
    rig_write(rig, TEXT_ONE_TOKEN, 0, 10);
    assert_ok(blob_commit(rig->blob));
    assert_int_equal(rig->disk.cached.size, HEADER_BYTES + EPOCH_BYTES + 1 + 10);
    assert_int_equal(rig->disk.syncs, 1); /* none for the commit */

    rig->disk.bytes_read = 0;
    rig_reopen(rig);
    assert_int_equal(blob_size(rig->blob), 10);
    assert_int_equal(rig->disk.bytes_read, HEADER_BYTES);
}

static void random_data_grows_by_under_a_thousandth(void **state)
{
    struct rig *rig = *state;
    rig_write(rig, TEXT_RANDOM, 0, 1 << 20);
    assert_ok(blob_commit(rig->blob));
    assert_in_range(rig->disk.cached.size, 1 << 20, (1 << 20) + (1 << 10));
    rig_expect_model(rig);
}

static void a_huge_sparse_file_works_to_its_last_byte(void **state)
{
    struct rig *rig = *state;
    uint8_t text[BLOCK_BUFFER_BYTES];
    const uint64_t last = BLOB_MAX_BYTES / BLOCK_BYTES - 1;
    const uint64_t spacing = last / 1000; /* so many nodes that they cannot all stay in memory */
    assert_ok(blob_truncate(rig->blob, BLOB_MAX_BYTES));
    for (uint64_t block = last; block > spacing; block -= spacing)
        assert_ok(blob_write_block(rig->blob, block, (const uint8_t *)&block, sizeof block));
    assert_fails(blob_write_block(rig->blob, last + 1, text, 1), EFBIG);
    assert_fails(blob_truncate(rig->blob, BLOB_MAX_BYTES + 1), EFBIG);
    assert_ok(blob_compact(rig->blob, NULL, NULL));
    rig_reopen(rig);

    int found = 0;
    for (uint64_t block = 0; !blob_seek(rig->blob, true, &block) && block <= last; found++) {
        uint64_t held = 0;
        memcpy(&held, text, (size_t)blob_read_block(rig->blob, block, text));
        assert_int_equal(held, block);
        assert_ok(blob_seek(rig->blob, false, &block));
        assert_int_equal(block, held + 1);
    }
    assert_int_equal(found, 1000);

    assert_ok(blob_truncate(rig->blob, 5));
    assert_ok(blob_compact(rig->blob, NULL, NULL));
    assert_int_equal(rig->disk.cached.size, HEADER_BYTES);
}

static void a_write_costs_its_block_and_a_path_of_the_index(void **state)
{
    struct rig *rig = *state;
    const uint8_t text[] = "a line";
    for (uint64_t block = 0; block < 40000; block++)
        assert_ok(blob_write_block(rig->blob, block, text, sizeof text));
    assert_ok(blob_sync(rig->blob));
    rig->disk.bytes_read = rig->disk.bytes_written = rig->disk.syncs = 0;
    rig_reopen(rig);
    assert_ok(blob_write_block(rig->blob, 12345, text, 3));
    assert_ok(blob_sync(rig->blob));
    assert_in_range(rig->disk.bytes_read, 1, 4000);
    assert_in_range(rig->disk.bytes_written, 1, 4000);
    assert_int_equal(rig->disk.syncs, 1);
}

static void rewriting_one_spot_reuses_its_space(void **state)
{
    struct rig *rig = *state;
    rig_write(rig, TEXT_PROSE, 0, 3000);
    for (int round = 0; round < 3000; round++) {
        rig_write(rig, TEXT_PROSE, 1000, 100);
        assert_ok(round % 1000 < 500 ? blob_commit(rig->blob) : blob_sync(rig->blob));
        assert_in_range(rig->disk.cached.size, 1, 8 * blob_status(rig->blob).live_bytes);
    }
    rig_expect_model(rig);
}

static void compaction_closes_the_gaps_of_a_large_blob(void **state)
{
    struct rig *rig = *state;
    enum { BLOCKS = 220 }; /* more than one step's worth */
    rig_write(rig, TEXT_RANDOM, 0, BLOCKS * (size_t)BLOCK_BYTES);
    assert_ok(blob_sync(rig->blob));
    for (size_t block = 0; block < BLOCKS; block += 3)
        rig_write(rig, TEXT_SPARSE, block * BLOCK_BYTES, BLOCK_BYTES / 2);
    assert_ok(blob_compact(rig->blob, NULL, NULL));
    rig_reopen(rig);
    struct blob_status status = blob_status(rig->blob);
    assert_in_range(status.wasted_bytes, 0, status.live_bytes / 30);
    rig_expect_model(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        rig_test(one_block_follows_the_model),
        rig_test(several_blocks_follow_the_model),
        rig_test(two_levels_of_index_follow_the_model),
        rig_test(small_files_carry_little),
        rig_test(random_data_grows_by_under_a_thousandth),
        rig_test(a_huge_sparse_file_works_to_its_last_byte),
        rig_test(a_write_costs_its_block_and_a_path_of_the_index),
        rig_test(rewriting_one_spot_reuses_its_space),
        rig_test(compaction_closes_the_gaps_of_a_large_blob),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
