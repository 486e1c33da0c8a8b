/* Damage anywhere in a settled blob gives the right bytes or an error, and stays where it is. */
#include "core/base/checksum.h"
#include "core/blob/layout.h"
#include "tests/support/rig.h"

enum { BLOCKS = 4, TEXT_BYTES = 300 };

/* Older versions of each block still lie in the file, for a faulty reader to step back to. */
static void make_blob_with_history(struct rig *rig)
{
    for (int version = 0; version < 3; version++) {
        for (size_t block = 0; block < BLOCKS; block++)
            rig_write(rig, TEXT_PROSE, block * BLOCK_BYTES, TEXT_BYTES);
        assert_ok(blob_commit(rig->blob));
    }
    assert_ok(blob_sync(rig->blob));
}

/* Returns how many blocks cannot be read. */
static int count_lost_blocks(struct rig *rig)
{
    struct blob *blob;
    uint8_t text[BLOCK_BUFFER_BYTES];
    int error = blob_open(&rig->disk.io, rig->coder, NULL, &blob);
    if (error) {
        assert_true(error_is_format(error));
        return BLOCKS;
    }
    int lost = 0;
    assert_int_equal(blob_size(blob), rig->model.size);
    for (size_t block = 0; block < BLOCKS; block++) {
        int held = blob_read_block(blob, block, text);
        lost += held == -E_DAMAGED;
        if (held != -E_DAMAGED) {
            assert_int_equal(held, TEXT_BYTES);
            assert_memory_equal(text, rig->model.data + block * BLOCK_BYTES, TEXT_BYTES);
        }
    }
    blob_close(blob);
    return lost;
}

static void a_flipped_bit_costs_one_block_at_most(void **state)
{
    struct rig *rig = *state;
    make_blob_with_history(rig);
    size_t harmful = 0;
    for (size_t bit = 0; bit < 8 * rig->disk.cached.size; bit++) {
        rig->disk.cached.data[bit / 8] ^= 1 << bit % 8;
        int lost = count_lost_blocks(rig);
        assert_in_range(lost, 0, 1);
        harmful += (size_t)lost;
        rig->disk.cached.data[bit / 8] ^= 1 << bit % 8;
    }
    assert_int_equal(harmful, 8 * (blob_status(rig->blob).live_bytes - (size_t)BLOCKS * REF_BYTES));
}

static void a_cut_gives_the_right_bytes_or_an_error(void **state)
{
    struct rig *rig = *state;
    make_blob_with_history(rig);
    while (--rig->disk.cached.size > 0)
        count_lost_blocks(rig);
}

static void overwritten_ranges_give_the_right_bytes_or_an_error(void **state)
{
    struct rig *rig = *state;
    make_blob_with_history(rig);
    bytes_copy(&rig->scratch, &rig->disk.cached);
    for (size_t start = 0; start + 64 <= rig->disk.cached.size; start++) {
        uint8_t *at = rig->disk.cached.data + start;
        memset(at, 0, 64);
        count_lost_blocks(rig);
        random_text(&rig->random, TEXT_RANDOM, at, 64);
        count_lost_blocks(rig);
        bytes_copy(&rig->disk.cached, &rig->scratch);
    }
}

static void a_block_in_the_wrong_place_is_damage(void **state)
{
    struct rig *rig = *state;
    struct header header;
    make_blob_with_history(rig);
    uint8_t *bytes = rig->disk.cached.data;
    assert_ok(header_unpack(bytes, HEADER_BYTES, &header));
    struct ref *root = &header.stable.root;
    memcpy(bytes + root->offset, bytes + root->offset + REF_BYTES, REF_BYTES);
    root->check = checksum(bytes + root->offset, root->size, place_seed(1, 0));
    header_pack(&header, bytes);
    assert_int_equal(count_lost_blocks(rig), 1);
}

/* New blocks must not land where the lost ones were, or releasing those would free them. */
static void a_cut_blob_can_be_written_without_further_loss(void **state)
{
    struct rig *rig = *state;
    rig_write(rig, TEXT_PROSE, 0, 1000);
    assert_ok(blob_sync(rig->blob));
    rig->disk.cached.size = HEADER_BYTES + 10;
    rig_reopen(rig);
    rig_write(rig, TEXT_PROSE, BLOCK_BYTES, TEXT_BYTES);
    for (int round = 0; round < 3; round++) {
        rig_write(rig, TEXT_PROSE, 0, 1000);
        assert_ok(blob_sync(rig->blob));
    }
    rig_expect_model(rig);
}

static bool opens_as_torn(struct rig *rig, const struct blob_crash *crash)
{
    struct blob *blob;
    assert_ok(blob_open(&rig->disk.io, rig->coder, crash, &blob));
    bool torn = blob_status(blob).torn;
    assert_int_equal(blob_size(blob), torn ? 0 : rig->model.size);
    blob_close(blob);
    return torn;
}

static void only_a_missing_piece_of_an_unsynced_epoch_makes_a_blob_torn(void **state)
{
    struct rig *rig = *state;
    rig_write(rig, TEXT_PROSE, 0, 2 * (size_t)BLOCK_BYTES);
    assert_ok(blob_commit(rig->blob));
    rig->disk.cached.data[1000] ^= 1;
    assert_false(opens_as_torn(rig, &power_cut));
    memset(rig->disk.cached.data + rig->disk.cached.size / SECTOR_BYTES * SECTOR_BYTES - 4096, 0,
           SECTOR_BYTES);
    for (uint32_t epoch = rig_epoch - 3; epoch < rig_epoch + 3; epoch++)
        assert_int_equal(opens_as_torn(rig, &(struct blob_crash){true, false, epoch}),
                         epoch == rig_epoch || epoch + 1 == rig_epoch);
    assert_false(opens_as_torn(rig, &(struct blob_crash){false, false, rig_epoch}));
    assert_false(opens_as_torn(rig, NULL));
}

static void newer_versions_and_impossible_sizes_are_refused(void **state)
{
    uint8_t bytes[HEADER_BYTES];
    struct header header = {.stable = {.size = BLOB_MAX_BYTES + 1, .end = HEADER_BYTES}};
    header_pack(&header, bytes);
    assert_fails(header_unpack(bytes, sizeof bytes, &header), E_DAMAGED);
    for (int at = 4; at <= 5; at++) {
        header_pack(&(struct header){.stable.end = HEADER_BYTES}, bytes);
        bytes[at] = 2;
        store_le32(bytes + HEADER_BYTES - 4, checksum(bytes, HEADER_BYTES - 4, 0));
        assert_fails(header_unpack(bytes, sizeof bytes, &header), E_NEWER);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        rig_test(a_flipped_bit_costs_one_block_at_most),
        rig_test(a_cut_gives_the_right_bytes_or_an_error),
        rig_test(overwritten_ranges_give_the_right_bytes_or_an_error),
        rig_test(a_block_in_the_wrong_place_is_damage),
        rig_test(a_cut_blob_can_be_written_without_further_loss),
        rig_test(only_a_missing_piece_of_an_unsynced_epoch_makes_a_blob_torn),
        cmocka_unit_test(newer_versions_and_impossible_sizes_are_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
