/* The marks of a pack outlast a dead page, and are never taken on trust. */
#include "core/base/fd.h"
#include "tests/support/members.h"

#include <sys/mman.h>

enum { PACK = 5, PAGE = 4096, STRIP_MEMBERS = 4064 };

/* There are two strips, in pages 0 and 1. The first slots are in pages 2 and 3. */
static struct member marked[STRIP_MEMBERS + 1];
static struct roll marked_roll = {marked, .count = COUNT_OF(marked)};
static const struct attributes amended = {S_IFREG | 0600, 7, 8, {-1, 1}, {2, 3}, {INT64_MAX, 4}};

static int read_marks(int fd, uint64_t pack)
{
    struct member member = file_named("a");
    for (size_t i = 0; i < COUNT_OF(marked); i++)
        marked[i] = member;
    return marks_read(fd, pack, &marked_roll);
}

static int new_marks(void)
{
    int fd = memfd_create("marks", 0);
    assert_int_equal(read_marks(-1, PACK), MARKS_LOST);
    marked[9].dead = true;
    marked[1].revision = 1;
    marked[1].attributes = amended;
    assert_ok(marks_write_all(fd, PACK, &marked_roll));
    marked[STRIP_MEMBERS].dead = true;
    assert_ok(marks_write_death(fd, PACK, &marked_roll, STRIP_MEMBERS));
    return fd;
}

static void fill_page(int fd, int number, int byte)
{
    uint8_t page[PAGE];
    assert_ok(fd_write(fd, memset(page, byte, PAGE), PAGE, (uint64_t)number * PAGE));
}

static void marks_outlast_any_one_dead_page(void **state)
{
    for (int page = -1; page < 4; page++) {
        for (int byte = 0; byte <= 0xff; byte += 0xff) {
            int fd = new_marks();
            if (page >= 0)
                fill_page(fd, page, byte);
            bool shows = page >= 0 && (page < 2 || byte); /* a slot of zeros is an unused one */
            assert_int_equal(read_marks(fd, PACK), shows ? MARKS_FLAWED : MARKS_SOUND);
            for (size_t i = 0; i < COUNT_OF(marked); i++)
                assert_true(marked[i].dead == (i == 9 || i == STRIP_MEMBERS) &&
                            marked[i].revision == (i == 1));
            expect_attributes(&marked[1].attributes, &amended);
            close(fd);
        }
    }
}

static void a_change_that_reached_either_copy_counts(void **state)
{
    for (uint64_t stale = 0; stale < 2; stale++) {
        uint8_t old[2][PAGE] = {0};
        int fd = new_marks();
        for (size_t i = 0; i < 2; i++)
            assert_true(fd_read(fd, old[i], PAGE, (2 * i + stale) * PAGE) > 0);
        marked[0].dead = true;
        marked[1].revision = 2;
        marked[1].attributes.uid = 99;
        assert_ok(marks_write_death(fd, PACK, &marked_roll, 0));
        assert_ok(marks_write_attributes(fd, PACK, &marked_roll, 1));
        for (size_t i = 0; i < 2; i++)
            assert_ok(fd_write(fd, old[i], PAGE, (2 * i + stale) * PAGE));
        assert_int_equal(read_marks(fd, PACK), MARKS_SOUND);
        assert_true(marked[0].dead && marked[1].revision == 2 && marked[1].attributes.uid == 99);
        close(fd);
    }
}

static void marks_that_are_foreign_invalid_or_twice_dead_are_lost(void **state)
{
    int fd = new_marks();
    assert_int_equal(read_marks(fd, PACK + 1), MARKS_LOST);
    assert_true(!marked[9].dead && marked[1].revision == 0);
    const struct attributes bad[] = {{.mode = S_IFDIR}, {S_IFREG, .mtime = {0, 1000000000}}};
    for (size_t i = 0; i < COUNT_OF(bad); i++) {
        marked[1].revision = 2;
        marked[1].attributes = bad[i];
        assert_ok(marks_write_attributes(fd, PACK, &marked_roll, 1));
        assert_int_equal(read_marks(fd, PACK), MARKS_LOST);
        assert_true(marked[9].dead && marked[1].revision == 0);
    }
    close(fd);
    fd = new_marks();
    fill_page(fd, 0, 0xff);
    fill_page(fd, 1, 0xff);
    assert_int_equal(read_marks(fd, PACK), MARKS_LOST);
    assert_true(!marked[0].dead && marked[1].revision == 1);
    close(fd);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(marks_outlast_any_one_dead_page),
        cmocka_unit_test(a_change_that_reached_either_copy_counts),
        cmocka_unit_test(marks_that_are_foreign_invalid_or_twice_dead_are_lost),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
