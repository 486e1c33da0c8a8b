/* Rolls: what is written comes back, and what breaks a rule is refused. */
#include "tests/support/members.h"

#include <stdio.h>
#include <time.h>

enum { PACK = 5 };

/* The columns of a roll, as docs/format.md numbers them. */
enum { FOLDER, NUMBER, ATIME_NS = 3, MTIME_NS = 5, CTIME_NS = 7, INODE, MODE, OWNER, GROUP, SIZE };
enum { SOURCE = 13, OFFSET, HASH, XATTR_BYTES, NAMES, XATTRS, LAYOUT, COLUMNS };

static const char *long_name(size_t length)
{
    static char name[NAME_MAX + 2];
    memset(name, 0xff, length);
    name[length] = 0;
    return name;
}

/* The text is as long as it may be, in blocks of one byte. */
static struct roll roll_of(struct member *members, size_t count)
{
    static uint32_t starts[PACK_MAX_TEXT_BYTES / BLOCK_BYTES + 2];
    for (size_t i = 0; i < COUNT_OF(starts); i++)
        starts[i] = i;
    return (struct roll){members, count, PACK_MAX_TEXT_BYTES, .block_starts = starts};
}

/* Decodes and frees `stored`. No refusal may take long, whatever sizes are claimed. */
static int verdict(struct column stored)
{
    struct roll roll;
    clock_t start = clock();
    int error = roll_decode(&stored, PACK, &roll);
    assert_true(!error || clock() - start < CLOCKS_PER_SEC / 4);
    roll_free(&roll);
    free(stored.bytes);
    return error;
}

static struct column encoded(struct roll roll)
{
    struct column stored = {0};
    assert_ok(roll_encode(&roll, PACK, &stored));
    return stored;
}

static int verdict_on(struct member member)
{
    return verdict(encoded(roll_of(&member, 1)));
}

/* On the roll of one empty file and no text, with other numbers in one column. */
static int verdict_with(int column, const uint64_t *values, size_t count)
{
    struct member member = file_named("a");
    struct column columns[COLUMNS] = {0};
    struct column stored = encoded((struct roll){&member, .count = 1});
    assert_ok(columns_decode(&stored, columns, COLUMNS, ROLL_MAX_BYTES));
    columns[column].size = stored.size = stored.at = 0;
    for (size_t i = 0; i < count; i++)
        column_put(&columns[column], values[i]);
    assert_ok(columns_encode(columns, COLUMNS, &stored));
    columns_free(columns, COLUMNS);
    return verdict(stored);
}

#define NUMBERS(...) (uint64_t[]){__VA_ARGS__}, COUNT_OF(((uint64_t[]){__VA_ARGS__}))

static void a_roll_of_extreme_values_comes_back(void **state)
{
    const struct timespec least = {INT64_MIN, 0};
    const struct timespec most = {INT64_MAX, 999999999};
    const uint64_t last = NUMBER_LIMIT - 1;
    struct member members[] = {
        {1,
         "\1",
         last,
         {PACK, 0, MEMBER_MAX_BYTES},
         XATTRS_OF("user.a\0\2x\0user.b\0\0"),
         UINT32_MAX,
         .attributes = {S_IFREG | ALLPERMS, UINT32_MAX, UINT32_MAX, least, most, {-1, 1}}},
        {1,
         "borrowed",
         2,
         {0, PACK_MAX_TEXT_BYTES - 1, 1},
         .attributes = {S_IFREG, 0, 0, most, least, most}},
        {1, "equal", 3, {PACK, 0, MEMBER_MAX_BYTES}, .attributes.mode = S_IFREG},
        {1, long_name(NAME_MAX), 4, {PACK, MEMBER_MAX_BYTES, 4095}, .attributes.mode = S_IFLNK},
        {last, "...", 5, .attributes.mode = S_IFDIR},
    };
    struct roll roll = roll_of(members, COUNT_OF(members));
    roll.has_book = true;
    roll.book_id = UINT64_MAX;
    struct column stored = encoded(roll);
    struct roll back;
    assert_ok(roll_decode(&stored, PACK, &back));
    assert_true(back.count == roll.count && back.text_bytes == roll.text_bytes);
    assert_true(back.has_book && back.book_id == UINT64_MAX);
    assert_memory_equal(back.block_starts, roll.block_starts,
                        (PACK_MAX_TEXT_BYTES / BLOCK_BYTES + 1) * sizeof(uint32_t));
    for (size_t i = 0; i < roll.count; i++) {
        const struct member *a = &members[i];
        const struct member *b = &back.members[i];
        assert_string_equal(a->name, b->name);
        assert_true(a->folder == b->folder && a->number == b->number && a->hash == b->hash);
        assert_true(a->span.size == b->span.size && a->xattrs.size == b->xattrs.size);
        assert_memory_equal(&a->span, &b->span, a->span.size ? sizeof a->span : 0);
        assert_memory_equal(a->xattrs.bytes, b->xattrs.bytes, a->xattrs.size);
        expect_attributes(&a->attributes, &b->attributes);
    }
    char value[14];
    assert_int_equal(xattrs_get(back.members[0].xattrs, "user.a", value, 2), 2);
    assert_memory_equal(value, "x", 2);
    assert_int_equal(xattrs_get(back.members[0].xattrs, NULL, value, 14), 14);
    assert_memory_equal(value, "user.a\0user.b", 14);
    assert_fails(xattrs_get(back.members[0].xattrs, NULL, value, 13), ERANGE);
    assert_fails(xattrs_get(back.members[0].xattrs, "user.c", NULL, 0), ENODATA);
    roll_free(&back);
    free(stored.bytes);
}

static void a_number_out_of_range_is_refused(void **state)
{
    const uint64_t cases[][3] = {
        /* The column, a good value and a bad one. A difference is stored doubled. */
        {FOLDER, 2, 0},
        {FOLDER, 2 * NUMBER_LIMIT - 2, 2 * NUMBER_LIMIT},
        {NUMBER, 4, 2},
        {NUMBER, 2 * NUMBER_LIMIT - 2, 2 * NUMBER_LIMIT},
        {ATIME_NS, 1999999998, 2000000000},
        {MTIME_NS, 1999999998, 2000000000},
        {CTIME_NS, 0, 1},
        {MODE, S_IFDIR, S_IFIFO},
        {MODE, S_IFREG, S_IFREG | 1 << 16},
        {MODE, S_IFREG, S_IFREG | 1ULL << 32},
        {OWNER, UINT32_MAX, 1ULL << 32},
        {GROUP, UINT32_MAX, 1ULL << 32},
        {HASH, 0, 1ULL << 32},
        {SIZE, 0, 1},
        {OFFSET, 1, 2},
        {SOURCE, PACK, PACK + 1},
        {XATTR_BYTES, 0, 1},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        assert_ok(verdict_with(cases[i][0], &cases[i][1], 1));
        assert_fails(verdict_with(cases[i][0], &cases[i][2], 1), E_DAMAGED);
    }
}

static void a_size_that_does_not_suit_its_member_is_refused(void **state)
{
    const struct {
        mode_t type;
        struct span span;
    } cases[] = {
        {S_IFREG, {PACK, 0, MEMBER_MAX_BYTES + 1}},
        {S_IFREG, {PACK, PACK_MAX_TEXT_BYTES, 1}},
        {S_IFREG, {PACK - 1, PACK_MAX_TEXT_BYTES, 1}},
        {S_IFDIR, {PACK, 0, 1}},
        {S_IFLNK, {PACK, 0, 0}},
        {S_IFLNK, {PACK, 0, 4096}},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct member member = file_named("a");
        member.attributes.mode = cases[i].type;
        member.span = cases[i].span;
        assert_fails(verdict_on(member), E_DAMAGED);
    }
}

static void bad_names_and_names_out_of_order_are_refused(void **state)
{
    const char *names[] = {"", ".", "..", "a/b", long_name(NAME_MAX + 1)};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        assert_fails(verdict_on(file_named(names[i])), E_DAMAGED);
    assert_fails(verdict_with(NAMES, NUMBERS('a')), E_DAMAGED);

    struct member pair[] = {file_named("b"), file_named("c")};
    assert_ok(verdict(encoded(roll_of(pair, 2))));
    pair[0].folder++;
    assert_fails(verdict(encoded(roll_of(pair, 2))), E_DAMAGED);
    pair[0] = file_named("c");
    assert_fails(verdict(encoded(roll_of(pair, 2))), E_DAMAGED);
    pair[0] = file_named("d");
    assert_fails(verdict(encoded(roll_of(pair, 2))), E_DAMAGED);
}

static int verdict_on_xattr(const char *name, size_t size, size_t cut)
{
    static const uint8_t value[MEMBER_MAX_XATTR_BYTES];
    struct column column = {0};
    struct member member = file_named("a");
    xattrs_put(&column, (struct xattr){name, value, size});
    member.xattrs = (struct xattrs){column.bytes, column.size - cut};
    int error = verdict_on(member);
    free(column.bytes);
    return error;
}

static void malformed_or_oversized_xattrs_are_refused(void **state)
{
    assert_ok(verdict_on_xattr("a", MEMBER_MAX_XATTR_BYTES - 5, 0));
    assert_fails(verdict_on_xattr("a", MEMBER_MAX_XATTR_BYTES - 4, 0), E_DAMAGED);
    assert_ok(verdict_on_xattr(long_name(255), 1, 0));
    assert_fails(verdict_on_xattr(long_name(256), 1, 0), E_DAMAGED);
    assert_fails(verdict_on_xattr("", 1, 0), E_DAMAGED);
    for (size_t cut = 1; cut < 4; cut++)
        assert_fails(verdict_on_xattr("a", 1, cut), E_DAMAGED);
}

static void a_layout_past_its_limits_is_refused(void **state)
{
    assert_ok(verdict_with(LAYOUT, NUMBERS(1, 1, 1, 9, 1, BLOCK_MAX_STORED_BYTES)));
    assert_fails(verdict_with(LAYOUT, NUMBERS(1, 1, 1, 9, 1, BLOCK_MAX_STORED_BYTES + 1)),
                 E_DAMAGED);
    assert_fails(verdict_with(LAYOUT, NUMBERS(1, 1, 1, 9, 1, 0)), E_DAMAGED);
    assert_fails(verdict_with(LAYOUT, NUMBERS(1, 1, 2, 9, 1, 1)), E_DAMAGED);
    assert_fails(verdict_with(LAYOUT, NUMBERS(PACK_MAX_MEMBERS, 0, 0, 0, 1)), E_DAMAGED);
    assert_fails(verdict_with(LAYOUT, NUMBERS(1ULL << 60, 0, 0, 0, 1)), E_DAMAGED);
    struct roll roll = roll_of(NULL, 0);
    roll.text_bytes++;
    assert_fails(verdict(encoded(roll)), E_DAMAGED);
}

static void one_member_too_many_is_refused(void **state)
{
    struct member *members = calloc(PACK_MAX_MEMBERS + 1, sizeof *members);
    struct member member = file_named("a");
    for (size_t i = 0; i <= PACK_MAX_MEMBERS; i++, member.folder++)
        members[i] = member;
    struct column stored = encoded(roll_of(members, PACK_MAX_MEMBERS + 1));
    free(members);
    assert_fails(verdict(stored), E_DAMAGED);
}

static void a_roll_with_bytes_missing_or_left_over_is_refused(void **state)
{
    assert_fails(verdict_with(OWNER, NULL, 0), E_DAMAGED);
    assert_fails(verdict_with(OWNER, NUMBERS(0, 0)), E_DAMAGED);
    struct member member = file_named("a");
    struct column whole = encoded((struct roll){&member, .count = 1});
    column_put(&whole, 0);
    for (size_t size = 0; size <= whole.size; size++) {
        struct column stored = {0};
        column_put_bytes(&stored, whole.bytes, size);
        assert_int_equal(verdict(stored), size == whole.size - 1 ? 0 : -E_DAMAGED);
    }
    free(whole.bytes);
}

static void columns_take_no_more_than_their_limit_or_than_is_there(void **state)
{
    static uint8_t zeros[3 * BLOCK_BYTES + 1];
    const struct column column = {.bytes = zeros, .size = sizeof zeros};
    struct column stored = {0};
    assert_ok(columns_encode((struct column[]){column, column}, 2, &stored));
    for (size_t lack = 0; lack < 2; lack++) {
        struct column back[2] = {0};
        stored.at = 0;
        assert_int_equal(columns_decode(&stored, back, 2, 2 * sizeof zeros - lack),
                         lack ? -E_DAMAGED : 0);
        assert_true(back[0].size == sizeof zeros && back[0].capacity <= sizeof zeros + 1);
        columns_free(back, 2);
    }
    struct column claimed = {0};
    stored.size = stored.at = 0;
    column_put(&stored, ROLL_MAX_BYTES);
    assert_fails(columns_decode(&stored, &claimed, 1, ROLL_MAX_BYTES), E_DAMAGED);
    assert_true(claimed.capacity <= BLOCK_BUFFER_BYTES);
    free(claimed.bytes);
    free(stored.bytes);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_roll_of_extreme_values_comes_back),
        cmocka_unit_test(a_number_out_of_range_is_refused),
        cmocka_unit_test(a_size_that_does_not_suit_its_member_is_refused),
        cmocka_unit_test(bad_names_and_names_out_of_order_are_refused),
        cmocka_unit_test(malformed_or_oversized_xattrs_are_refused),
        cmocka_unit_test(a_layout_past_its_limits_is_refused),
        cmocka_unit_test(one_member_too_many_is_refused),
        cmocka_unit_test(a_roll_with_bytes_missing_or_left_over_is_refused),
        cmocka_unit_test(columns_take_no_more_than_their_limit_or_than_is_there),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
