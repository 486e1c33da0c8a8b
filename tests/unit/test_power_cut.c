/*
 * After every write and truncation of a random workload, the power is cut and the process killed.
 * A power cut must leave the last synced content or a later commit. A kill must leave the last.
 */
#include "core/base/checksum.h"
#include "tests/support/rig.h"

enum { STEPS = 100, CUTS_PER_POINT = 2, WANTED_POINTS = 10000 };

struct trial {
    struct rig *rig;
    struct random chance;
    uint64_t versions[STEPS + 2]; /* hashes of what was committed, or is being committed now */
    size_t count;
    size_t synced;    /* the oldest that a power cut may leave */
    size_t committed; /* the oldest that a kill may leave */
    struct bytes image;
    size_t points;
    size_t faults;
};

static uint64_t version_of(const struct bytes *content)
{
    return hash_bytes(content->data, content->size, content->size);
}

/* Returns the number of the version that the image holds, from `oldest` on; or else -1. */
static int find_version(struct trial *trial, const struct bytes *image,
                        const struct blob_crash *crash, size_t oldest)
{
    struct disk disk;
    disk_init(&disk, image);
    int error = read_whole_disk(&disk, trial->rig->coder, crash, &trial->rig->scratch);
    disk_free(&disk);
    uint64_t version = version_of(&trial->rig->scratch);
    for (size_t i = trial->count; !error && i-- > oldest;)
        if (trial->versions[i] == version)
            return (int)i;
    return -1;
}

static void crash_here(void *context)
{
    struct trial *trial = context;
    trial->points++;
    trial->faults += find_version(trial, &trial->rig->disk.cached, &(struct blob_crash){0},
                                  trial->committed) < 0;
    for (int cut = 0; cut < CUTS_PER_POINT; cut++) {
        disk_after_power_cut(&trial->rig->disk, &trial->chance, &trial->image);
        trial->faults += find_version(trial, &trial->image, &power_cut, trial->synced) < 0;
    }
}

/* Really loses power, settles the blob as the next mount would, and carries on from there. */
static void reboot(struct trial *trial)
{
    struct rig *rig = trial->rig;
    struct disk before = rig->disk;
    disk_after_power_cut(&before, &trial->chance, &trial->image);
    int version = find_version(trial, &trial->image, &power_cut, trial->synced);
    if (version < 0) {
        trial->faults++;
        return;
    }
    bytes_copy(&rig->model, &rig->scratch);
    trial->synced = trial->committed = (size_t)version;
    trial->count = trial->synced + 1;
    disk_init(&rig->disk, &trial->image);
    rig->disk.skip_sync_every = before.skip_sync_every;
    rig->disk.after_change = crash_here;
    rig->disk.context = trial;
    disk_free(&before);

    blob_close(rig->blob);
    assert_ok(blob_open(&rig->disk.io, rig->coder, &power_cut, &rig->blob));
    blob_use_epochs(rig->blob, &rig_epoch);
    assert_ok(blob_status(rig->blob).torn ? blob_truncate(rig->blob, 0) : blob_sync(rig->blob));
}

static void take_step(struct trial *trial, size_t limit)
{
    struct rig *rig = trial->rig;
    struct edit edit = random_edit(&rig->random, rig->model.size, limit);
    size_t choice = random_below(&rig->random, 16);
    bool empties = edit.kind == EDIT_TRUNCATE && edit.offset == 0;
    edit_model(&edit, &rig->model);
    if (empties)
        trial->versions[trial->count++] = version_of(&rig->model);
    assert_ok(edit_blob(&edit, &rig->model, rig->blob));
    free(edit.data.data);
    if (!empties && choice >= 10)
        return;
    if (!empties)
        trial->versions[trial->count++] = version_of(&rig->model);

    assert_ok(blob_commit(rig->blob));
    trial->committed = trial->count - 1;
    if (choice < 3) {
        assert_ok(blob_sync(rig->blob));
        trial->synced = trial->committed;
        crash_here(trial);
    }
    if (choice == 2 || choice == 3)
        assert_ok(blob_compact(rig->blob, NULL, NULL));
    if (choice == 1 || choice == 4)
        rig_reopen(rig);
    if (choice == 5)
        reboot(trial);
}

/* Returns how many crashes left something that they must not. */
static size_t run_trials(struct rig *rig, size_t wanted_points, size_t skip_sync_every)
{
    struct trial trial = {.rig = rig, .chance = random_start(99)};
    for (uint64_t seed = 1; trial.points < wanted_points && !trial.faults; seed++) {
        rig_reset(rig, seed);
        rig->disk.after_change = crash_here;
        rig->disk.context = &trial;
        rig->disk.skip_sync_every = skip_sync_every;
        trial.versions[0] = version_of(&rig->model);
        trial.count = 1;
        trial.synced = trial.committed = 0;
        size_t limit = seed % 16 == 0 ? 130 * (size_t)BLOCK_BYTES
                                      : (seed % 2 ? 3 * (size_t)BLOCK_BYTES : 5000);
        for (int step = 0; step < (seed % 16 ? STEPS : STEPS / 4) && !trial.faults; step++)
            take_step(&trial, limit);
    }
    free(trial.image.data);
    print_message("%zu cut points, %zu faults\n", trial.points, trial.faults);
    return trial.faults;
}

static void no_cut_loses_what_was_synced(void **state)
{
    assert_int_equal(run_trials(*state, WANTED_POINTS, 0), 0);
}

static void the_trial_fails_when_a_sync_is_left_out(void **state)
{
    for (size_t every = 1; every <= 16; every *= 4)
        assert_true(run_trials(*state, WANTED_POINTS, every) > 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        rig_test(no_cut_loses_what_was_synced),
        rig_test(the_trial_fails_when_a_sync_is_left_out),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
