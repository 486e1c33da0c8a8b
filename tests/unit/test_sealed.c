/* A sealed file outlasts one dead sector in each group, and never gives wrong bytes. */
#include "core/base/fd.h"
#include "core/pack/sealed.h"
#include "tests/support/test.h"

#include <sys/mman.h>
#include <unistd.h>

enum { SECTOR = 4096, PAYLOAD = 4088, SEED = 7, MOST_BYTES = 1000 * PAYLOAD };
enum death { ZEROED, GARBAGE, ONE_BIT, MOVED, DEATHS };

static uint8_t text[MOST_BYTES];
static uint8_t got[MOST_BYTES];
static uint8_t *file;
static size_t sectors;
static int fd;

static int set_up(void **state)
{
    struct random random = random_start(1);
    random_text(&random, TEXT_RANDOM, text, sizeof text);
    fd = memfd_create("sealed", 0);
    return check_call(fd);
}

static int tear_down(void **state)
{
    free(file);
    return close(fd);
}

static void seal(size_t size)
{
    size_t file_size;
    free(file);
    assert_ok(sealed_wrap(SEED, text, size, &file, &file_size));
    assert_int_equal(file_size % SECTOR, 0);
    assert_ok(ftruncate(fd, 0));
    assert_ok(fd_write(fd, file, file_size, 0));
    sectors = file_size / SECTOR;
}

static void spoil(size_t number, enum death death)
{
    uint8_t sector[SECTOR] = {0};
    struct random random = random_start(number + 2);
    if (death == GARBAGE)
        random_text(&random, TEXT_RANDOM, sector, SECTOR);
    if (death == ONE_BIT || death == MOVED)
        memcpy(sector, file + (number + (death == MOVED)) % sectors * SECTOR, SECTOR);
    sector[random_below(&random, SECTOR)] ^= death == ONE_BIT;
    assert_ok(fd_write(fd, sector, SECTOR, number * SECTOR));
}

static void restore(size_t number)
{
    assert_ok(fd_write(fd, file + number * SECTOR, SECTOR, number * SECTOR));
}

/* As sealed_read(). What that gives must be right. */
static int read_range(size_t offset, size_t size)
{
    struct sealed sealed;
    memset(got, 0, size);
    assert_ok(sealed_open(fd, SEED, &sealed));
    int result = sealed_read(&sealed, got, size, offset);
    assert_true(result < 0 || memcmp(got, text + offset, size) == 0);
    return result;
}

static void expect_health(uint32_t bad, uint32_t lost)
{
    struct sealed sealed;
    struct sealed_health health;
    assert_ok(sealed_open(fd, SEED, &sealed));
    assert_ok(sealed_scrub(&sealed, &health));
    assert_int_equal(health.bad, bad);
    assert_int_equal(health.lost, lost);
}

static void every_boundary_size_comes_back(void **state)
{
    /* Sectors of data and of parity. A read takes 18 at once. */
    const size_t shapes[][2] = {{1, 1}, {2, 2}, {3, 2}, {18, 2}, {19, 2}, {100, 2}, {101, 3}};
    for (size_t i = 0; i < COUNT_OF(shapes); i++) {
        size_t full = shapes[i][0] * PAYLOAD;
        const size_t sizes[] = {i ? full - PAYLOAD + 1 : 0, full - PAYLOAD + 1, full - 1, full};
        for (size_t k = 0; k < COUNT_OF(sizes); k++) {
            uint8_t *bytes;
            size_t size;
            seal(sizes[k]);
            assert_int_equal(sectors, shapes[i][0] + shapes[i][1]);
            assert_ok(sealed_slurp(fd, SEED, sizes[k], &bytes, &size));
            assert_int_equal(size, sizes[k]);
            assert_ok(memcmp(bytes, text, size));
            free(bytes);
            assert_ok(read_range(size / 3, size / 2));
            expect_health(0, 0);
        }
    }
}

static void any_one_dead_sector_is_mended_and_counted(void **state)
{
    const size_t data[] = {1, 2, 3, 19, 101};
    for (size_t i = 0; i < COUNT_OF(data); i++) {
        size_t size = data[i] * PAYLOAD - 5;
        seal(size);
        for (size_t number = 0; number < sectors; number++) {
            for (enum death death = 0; death < DEATHS; death++) {
                if (data[i] > 100 && death != number % DEATHS)
                    continue;
                spoil(number, death);
                assert_int_equal(read_range(0, size), number < data[i]);
                expect_health(1, 0);
            }
            restore(number);
        }
    }
}

static void a_file_cut_by_a_sector_loses_nothing(void **state)
{
    const size_t sizes[] = {0, 1, PAYLOAD + 1, 101 * PAYLOAD};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        seal(sizes[i]);
        for (size_t cut = 1; cut <= SECTOR; cut += SECTOR - 1) {
            uint8_t *bytes;
            size_t size;
            assert_ok(ftruncate(fd, sectors * SECTOR - cut));
            assert_ok(sealed_slurp(fd, SEED, MOST_BYTES, &bytes, &size));
            assert_ok(memcmp(bytes, text, sizes[i]));
            free(bytes);
            /* The byte that went may have been a zero, which is what a missing one reads as. */
            expect_health(!all_zero(file + sectors * SECTOR - cut, cut), 0);
        }
    }
}

static void a_run_of_dead_sectors_as_long_as_the_parity_is_mended(void **state)
{
    seal(250 * PAYLOAD);
    for (size_t number = 0; number < 5; number++)
        spoil(number, ZEROED);
    assert_int_equal(read_range(0, 250 * PAYLOAD), 5);
    expect_health(5, 0);
}

static void two_dead_sectors_in_a_group_lose_only_themselves(void **state)
{
    enum { DATA = 7, GROUPS = 2 };
    seal(DATA * PAYLOAD);
    for (size_t first = 0; first < DATA; first++) {
        for (size_t second = first + GROUPS; second < sectors; second += GROUPS) {
            spoil(first, first % DEATHS);
            spoil(second, second / GROUPS % DEATHS);
            assert_fails(read_range(0, DATA * PAYLOAD), E_DAMAGED);
            for (size_t number = 0; number < DATA; number++)
                assert_int_equal(read_range(number * PAYLOAD, PAYLOAD),
                                 number == first || number == second ? -E_DAMAGED : 0);
            expect_health(2, 1 + (second < DATA));
            restore(first);
            restore(second);
        }
    }
}

static void parity_is_two_percent_of_a_large_file(void **state)
{
    seal(1000 * PAYLOAD);
    assert_int_equal(sectors, 1020);
}

static void a_wrong_seed_is_refused(void **state)
{
    struct sealed sealed;
    seal(3 * PAYLOAD);
    assert_fails(sealed_open(fd, SEED - 1, &sealed), E_DAMAGED);
    assert_fails(sealed_open(fd, SEED + 1, &sealed), E_DAMAGED);
    assert_fails(sealed_read(&(struct sealed){fd, SEED + 1, 3 * PAYLOAD}, got, 1, 0), E_DAMAGED);
}

static void what_lies_past_the_end_or_a_limit_is_refused(void **state)
{
    uint8_t *bytes;
    size_t size;
    seal(100);
    assert_ok(read_range(100, 0));
    assert_fails(read_range(100, 1), E_DAMAGED);
    assert_fails(read_range(101, 0), E_DAMAGED);
    assert_fails(sealed_slurp(fd, SEED, 99, &bytes, &size), E_DAMAGED);
    assert_fails(sealed_wrap(SEED, text, SEALED_MAX_BYTES + 1, &bytes, &size), EFBIG);
}

static void no_memory_is_taken_for_more_than_the_file_can_hold(void **state)
{
    uint8_t *bytes;
    size_t size;
    seal(100 * PAYLOAD);
    assert_ok(ftruncate(fd, SECTOR));
    assert_fails(sealed_slurp(fd, SEED, MOST_BYTES, &bytes, &size), E_DAMAGED);
    assert_null(bytes);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_boundary_size_comes_back),
        cmocka_unit_test(any_one_dead_sector_is_mended_and_counted),
        cmocka_unit_test(a_file_cut_by_a_sector_loses_nothing),
        cmocka_unit_test(a_run_of_dead_sectors_as_long_as_the_parity_is_mended),
        cmocka_unit_test(two_dead_sectors_in_a_group_lose_only_themselves),
        cmocka_unit_test(parity_is_two_percent_of_a_large_file),
        cmocka_unit_test(a_wrong_seed_is_refused),
        cmocka_unit_test(what_lies_past_the_end_or_a_limit_is_refused),
        cmocka_unit_test(no_memory_is_taken_for_more_than_the_file_can_hold),
    };
    return cmocka_run_group_tests(tests, set_up, tear_down);
}
