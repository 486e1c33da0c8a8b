/* A blob on an emulated disk, beside its model: the fixture of the blob tests. */
#ifndef HUFFFS_TEST_RIG_H
#define HUFFFS_TEST_RIG_H

#include "tests/support/model.h"
#include "tests/support/test.h"

static const _Atomic uint32_t rig_epoch = 7;
static const struct blob_crash power_cut = {.writes_lost = true, .epoch = 7};

struct rig {
    struct coder *coder;
    struct disk disk;
    struct blob *blob;
    struct bytes model;
    struct bytes scratch;
    struct random random;
};

static inline void rig_reopen(struct rig *rig)
{
    blob_close(rig->blob);
    assert_ok(blob_open(&rig->disk.io, rig->coder, NULL, &rig->blob));
    blob_use_epochs(rig->blob, &rig_epoch);
}

/* Starts again with an empty file. */
static inline void rig_reset(struct rig *rig, uint64_t stream)
{
    disk_free(&rig->disk);
    disk_init(&rig->disk, NULL);
    bytes_resize(&rig->model, 0);
    rig->random = random_start(stream);
    rig_reopen(rig);
}

/* Writes text to the blob and the model. */
static inline void rig_write(struct rig *rig, enum text_kind kind, size_t offset, size_t size)
{
    bytes_resize(&rig->model, MAX(rig->model.size, offset + size));
    random_text(&rig->random, kind, rig->model.data + offset, size);
    for (size_t block = offset / BLOCK_BYTES; block < blocks_in(offset + size); block++)
        assert_ok(edit_blob(&(struct edit){.offset = block * BLOCK_BYTES}, &rig->model, rig->blob));
}

static inline void rig_expect_model(struct rig *rig)
{
    assert_ok(read_whole_blob(rig->blob, &rig->scratch));
    assert_true(bytes_equal(&rig->scratch, &rig->model));
}

static inline int rig_set_up(void **state)
{
    static struct rig rig;
    rig = (struct rig){.coder = coder_new(&(struct coder_options){0})};
    rig_reset(&rig, 0);
    *state = &rig;
    return 0;
}

static inline int rig_tear_down(void **state)
{
    struct rig *rig = *state;
    blob_close(rig->blob);
    disk_free(&rig->disk);
    coder_free(rig->coder);
    free(rig->model.data);
    free(rig->scratch.data);
    return 0;
}

#define rig_test(test) cmocka_unit_test_setup_teardown(test, rig_set_up, rig_tear_down)

#endif
