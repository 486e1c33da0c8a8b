/* Each call of a workload fails in turn. The error is returned, and no commit is harmed. */
#include "tests/support/rig.h"

enum { STEPS = 30 };

/* Runs until something fails. `before` gets the last commit, and the model what was being made. */
static int run_workload(struct rig *rig, struct bytes *before)
{
    int error = 0;
    bytes_resize(before, 0);
    for (int step = 0; step < STEPS && !error; step++) {
        struct edit edit = random_edit(&rig->random, rig->model.size, 3 * (size_t)BLOCK_BYTES);
        edit_model(&edit, &rig->model);
        error = edit_blob(&edit, &rig->model, rig->blob);
        free(edit.data.data);
        if (!error && (step % 2 || rig->model.size == 0) && !(error = blob_commit(rig->blob)))
            bytes_copy(before, &rig->model);
        if (!error && step % 6 == 3)
            error = blob_sync(rig->blob);
        if (!error && step % 10 == 9)
            error = blob_compact(rig->blob, NULL, NULL);
    }
    return error;
}

static void every_failure_is_reported_and_harmless(void **state)
{
    struct rig *rig = *state;
    struct bytes before = {0};
    const int errors[] = {-ENOSPC, -EIO, -EDQUOT};
    size_t reported = 0;
    size_t call = 1;
    for (bool reached = true; reached; call++) {
        rig_reset(rig, 1);
        rig->disk.fail_at = rig->disk.calls + call;
        rig->disk.fail_with = errors[call % 3];
        int error = run_workload(rig, &before);
        reached = rig->disk.calls >= rig->disk.fail_at;
        assert_true(error == 0 || error == rig->disk.fail_with);
        reported += error != 0;

        rig->disk.fail_at = 0;
        blob_abandon(rig->blob);
        rig_reopen(rig);
        bytes_copy(&rig->model, &before);
        rig_expect_model(rig);
        rig_write(rig, TEXT_PROSE, 70000, 100);
        assert_ok(blob_compact(rig->blob, NULL, NULL));
        rig_expect_model(rig);
    }
    assert_in_range(reported, call * 9 / 10, call); /* only giving space back may fail unsaid */
    assert_true(call > 100);
    free(before.data);
}

static void a_failed_sync_is_never_followed_by_a_false_success(void **state)
{
    struct rig *rig = *state;
    rig_write(rig, TEXT_PROSE, 0, 1000);
    assert_ok(blob_commit(rig->blob));
    rig->disk.fail_at = rig->disk.calls + 1;
    rig->disk.fail_with = -EIO;
    assert_fails(blob_sync(rig->blob), EIO);
    assert_fails(blob_sync(rig->blob), EIO);
    assert_fails(blob_write_block(rig->blob, 0, rig->model.data, 10), EIO);
    assert_ok(blob_truncate(rig->blob, 0));
    assert_ok(blob_sync(rig->blob));
}

static void a_read_error_is_not_taken_for_an_unfinished_commit(void **state)
{
    struct rig *rig = *state;
    for (int commit = 0; commit < 2; commit++) {
        rig_write(rig, TEXT_PROSE, 0, 2 * (size_t)BLOCK_BYTES);
        assert_ok(blob_commit(rig->blob));
    }
    rig->disk.fail_with = -EIO;
    for (size_t call = 1; call < 100; call++) {
        rig->disk.fail_at = rig->disk.calls + call;
        int error = read_whole_disk(&rig->disk, rig->coder, &power_cut, &rig->scratch);
        assert_true(error == -EIO || (error == 0 && bytes_equal(&rig->scratch, &rig->model)));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        rig_test(every_failure_is_reported_and_harmless),
        rig_test(a_failed_sync_is_never_followed_by_a_false_success),
        rig_test(a_read_error_is_not_taken_for_an_unfinished_commit),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
