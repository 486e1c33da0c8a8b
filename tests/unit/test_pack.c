/* Rolls, marks and the catalog: what is written comes back, and what breaks a rule is refused. */
#include "core/base/fd.h"
#include "core/pack/catalog_file.h"
#include "core/pack/reader.h"
#include "tests/support/test.h"

#include <fcntl.h>
#include <ftw.h>
#include <stdio.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

enum { PACK = 5, PAGE = 4096, STRIP_MEMBERS = 4064 };

/* The columns of a roll, as docs/format.md numbers them. */
enum { FOLDER, NUMBER, ATIME_NS = 3, MTIME_NS = 5, CTIME_NS = 7, MODE, OWNER, GROUP, SIZE };
enum { SOURCE = 12, OFFSET, HASH, XATTR_BYTES, NAMES, XATTRS, LAYOUT, COLUMNS };

#define XATTRS_OF(text) ((struct xattrs){(const uint8_t *)(text), sizeof(text) - 1})

static struct member file_named(const char *name)
{
    return (struct member){TOP_FOLDER, name, 2, .attributes = {S_IFREG | 0644, .uid = geteuid()}};
}

static const char *long_name(size_t length)
{
    static char name[NAME_MAX + 2];
    memset(name, 0xff, length);
    name[length] = 0;
    return name;
}

static void expect_attributes(const struct attributes *a, const struct attributes *b)
{
    assert_true(a->mode == b->mode && a->uid == b->uid && a->gid == b->gid);
    assert_memory_equal(&a->atime, &b->atime, sizeof a->atime);
    assert_memory_equal(&a->mtime, &b->mtime, sizeof a->mtime);
    assert_memory_equal(&a->ctime, &b->ctime, sizeof a->ctime);
}

/* Rolls */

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

/* Marks. There are two strips, in pages 0 and 1. The first slots are in pages 2 and 3. */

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

/* The catalog */

static char path[32];
static int home;
static int packs;
static struct catalog *catalog;

static void put_file(int dir, const char *name, uint8_t *bytes, size_t size)
{
    int fd = fd_open(dir, name, O_WRONLY | O_CREAT | O_TRUNC, 0600);
    assert_ok(fd_write(fd, bytes, size, 0));
    close(fd);
    free(bytes);
}

/* A file for each letter, whose one byte is the pack's number. That of "z" is pack 1's. */
static void put_pack(uint64_t number, uint64_t folder, const char *letters)
{
    char names[4][2] = {0};
    struct member members[4];
    struct roll roll = {members, strlen(letters), 1, .block_starts = (uint32_t[]){0, 2}};
    for (size_t i = 0; i < roll.count; i++) {
        names[i][0] = letters[i];
        members[i] = file_named(names[i]);
        members[i].folder = folder;
        members[i].number = 10 * number + i;
        members[i].span = (struct span){letters[i] == 'z' ? 1 : number, 0, 1};
    }
    uint8_t *file;
    size_t size;
    assert_ok(pack_assemble(number, &roll, NULL, (uint8_t[]){0, number}, &file, &size));
    put_file(packs, pack_name(number, PACK_SUFFIX).text, file, size);
    int fd = fd_open(packs, pack_name(number, MARKS_SUFFIX).text, O_WRONLY | O_CREAT, 0600);
    assert_ok(marks_write_all(fd, number, &roll));
    close(fd);
}

static void reopen(void)
{
    catalog_free(catalog);
    assert_ok(catalog_open(home, &catalog));
}

static void save_and_reopen(void)
{
    uint8_t *file;
    size_t size;
    assert_ok(catalog_encode(catalog, &file, &size));
    put_file(home, CATALOG_FILE, file, size);
    reopen();
}

static void mark_gone(uint64_t number)
{
    assert_ok(renameat(packs, pack_name(number, MARKS_SUFFIX).text, packs,
                       pack_name(number, GONE_SUFFIX).text));
}

/* The byte of a file in the top folder, or an error. */
static int byte_of(const char *name)
{
    struct member *member;
    uint8_t byte = 0;
    struct pack_reader *reader = pack_reader_new(catalog, NULL, NULL, 0);
    int error = catalog_find(catalog, TOP_FOLDER, name, &member);
    if (!error)
        error = pack_reader_read(reader, member->span, &byte);
    pack_reader_free(reader);
    return first_error(error, byte);
}

static int set_up(void **state)
{
    memcpy(path, "/tmp/hufffs-test-XXXXXX", sizeof "/tmp/hufffs-test-XXXXXX");
    home = fd_open(AT_FDCWD, mkdtemp(path), O_RDONLY, 0);
    assert_ok(mkdirat(home, PACKS_FOLDER, 0700));
    packs = fd_open(home, PACKS_FOLDER, O_RDONLY, 0);
    put_pack(1, TOP_FOLDER, "ab");
    put_pack(2, TOP_FOLDER, "bcz");
    reopen();
    save_and_reopen();
    return 0;
}

static int remove_one(const char *name, const struct stat *status, int type, struct FTW *where)
{
    return remove(name);
}

static int tear_down(void **state)
{
    catalog_free(catalog);
    catalog = NULL;
    close(packs);
    close(home);
    return nftw(path, remove_one, 8, FTW_DEPTH | FTW_PHYS);
}

static void a_newer_pack_hides_an_older_one(void **state)
{
    assert_true(!catalog->file_error && !catalog->file_is_behind && !catalog->packs[0]->loaded);
    assert_int_equal(byte_of("a"), 1);
    assert_int_equal(byte_of("b"), 2);
    assert_int_equal(byte_of("z"), 1);
    assert_fails(byte_of("d"), ENOENT);
}

static void killing_a_name_kills_it_in_every_pack_for_good(void **state)
{
    struct census census;
    assert_int_equal(catalog_kill(catalog, TOP_FOLDER, "b", UINT64_MAX), 1);
    assert_int_equal(catalog_kill(catalog, TOP_FOLDER, "b", UINT64_MAX), 0);
    assert_int_equal(catalog_kill(catalog, TOP_FOLDER, "c", 2), 0);
    for (int round = 0; round < 2; round++, reopen()) {
        assert_fails(byte_of("b"), ENOENT);
        assert_ok(catalog_count(catalog, TOP_FOLDER, &census));
        assert_int_equal(census.members, 3);
    }
}

static void a_missing_pack_is_never_taken_for_a_missing_file(void **state)
{
    assert_ok(unlinkat(packs, pack_name(1, PACK_SUFFIX).text, 0));
    reopen();
    assert_fails(byte_of("a"), E_NO_PACK);
    assert_fails(byte_of("d"), E_NO_PACK);
    assert_fails(byte_of("z"), E_NO_PACK);
    assert_fails(catalog_count(catalog, TOP_FOLDER, &(struct census){0}), E_NO_PACK);
    assert_int_equal(byte_of("c"), 2);
    assert_ok(renameat(home, PACKS_FOLDER, home, "elsewhere"));
    reopen();
    assert_fails(byte_of("c"), E_NO_PACK);
}

static void an_unlisted_pack_counts_only_if_it_is_newer_than_the_list(void **state)
{
    catalog_drop(catalog, catalog_pack(catalog, 2));
    put_pack(3, TOP_FOLDER, "a");
    save_and_reopen();
    assert_int_equal(byte_of("a"), 3);
    assert_int_equal(byte_of("b"), 1);
    assert_true(catalog->file_is_behind && catalog->next_pack == 4 && catalog->next_number == 31);
}

static void a_pack_that_is_gone_does_not_count(void **state)
{
    put_pack(3, TOP_FOLDER, "b");
    put_pack(4, TOP_FOLDER, "b");
    put_file(packs, pack_name(4, PACK_SUFFIX).text, NULL, 0);
    for (uint64_t number = 2; number <= 4; number++)
        mark_gone(number);
    reopen();
    assert_int_equal(byte_of("b"), 1);
    assert_fails(byte_of("c"), ENOENT);
    assert_true(catalog->count == 1 && catalog->next_pack == 5);
}

static void a_damaged_catalog_is_rebuilt_from_the_packs(void **state)
{
    put_file(home, CATALOG_FILE, calloc(2, PAGE), 2 * PAGE);
    reopen();
    assert_fails(catalog->file_error, E_DAMAGED);
    assert_int_equal(byte_of("a"), 1);
    assert_int_equal(byte_of("b"), 2);
}

static void a_catalog_that_breaks_a_rule_is_damaged(void **state)
{
    const uint64_t cases[][4] = {
        /* The next id and the next number, and the id and the folder of the second pack. */
        {NUMBER_LIMIT + 1, 9, 2, 1},
        {3, NUMBER_LIMIT + 1, 2, 1},
        {3, 0, 2, 1},
        {3, 9, 3, 1},
        {3, 9, 1, 1},
        {3, 9, 2, 0},
        {3, 9, 2, 9},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        catalog->next_pack = cases[i][0];
        catalog->next_number = cases[i][1];
        catalog->packs[1]->number = cases[i][2];
        catalog->packs[1]->parts[0].folder = cases[i][3];
        save_and_reopen();
        assert_fails(catalog->file_error, E_DAMAGED);
    }
}

static void a_pack_with_other_folders_than_are_listed_is_damaged(void **state)
{
    put_pack(1, TOP_FOLDER + 1, "ab");
    reopen();
    assert_fails(byte_of("a"), E_DAMAGED);
}

static void an_unlisted_pack_that_was_unreadable_stays_so_until_the_next_opening(void **state)
{
    put_file(packs, pack_name(3, PACK_SUFFIX).text, NULL, 0);
    reopen();
    put_pack(3, TOP_FOLDER, "d");
    assert_fails(pack_load(catalog_pack(catalog, 3)), E_DAMAGED);
    catalog_drop(catalog, catalog_pack(catalog, 3));
    reopen();
    assert_int_equal(byte_of("d"), 3);
}

static void a_pack_with_a_bad_header_is_refused(void **state)
{
    /* Where a byte changes, and the error. The last two are the top bytes of the sizes. */
    const int cases[][2] = {
        {0, E_DAMAGED}, {4, E_NEWER}, {5, E_NEWER}, {9, E_DAMAGED}, {13, E_DAMAGED}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        uint8_t *bytes;
        uint8_t *file;
        size_t size;
        put_pack(1, TOP_FOLDER, "ab");
        int fd = fd_open(packs, pack_name(1, PACK_SUFFIX).text, O_RDONLY, 0);
        assert_ok(sealed_slurp(fd, 1, PAGE, &bytes, &size));
        close(fd);
        bytes[cases[i][0]] ^= 0xff;
        assert_ok(sealed_wrap(1, bytes, size, &file, &size));
        free(bytes);
        put_file(packs, pack_name(1, PACK_SUFFIX).text, file, size);
        assert_fails(byte_of("a"), cases[i][1]);
    }
}

static void no_memory_is_taken_for_a_book_that_the_file_cannot_hold(void **state)
{
    static uint8_t bytes[10 * PAGE];
    struct member member = file_named("a");
    struct roll roll = {&member, 1, .block_starts = (uint32_t[]){0}};
    uint8_t *file;
    size_t size;
    assert_ok(pack_assemble(1, &roll, &(struct book_file){bytes, .size = sizeof bytes}, NULL, &file,
                            &size));
    put_file(packs, pack_name(1, PACK_SUFFIX).text, file, PAGE);
    assert_fails(byte_of("a"), E_DAMAGED);
}

static void a_read_past_the_text_is_refused(void **state)
{
    uint8_t bytes[2];
    struct pack_reader *reader = pack_reader_new(catalog, NULL, NULL, 0);
    assert_fails(pack_reader_read(reader, (struct span){1, 0, 2}, bytes), E_DAMAGED);
    assert_fails(pack_reader_read(reader, (struct span){1, UINT32_MAX, 2}, bytes), E_DAMAGED);
    assert_fails(pack_reader_read(reader, (struct span){0, 0, 1}, bytes), E_NO_PACK);
    pack_reader_free(reader);
}

/* The keeper */

static struct attributes owned(mode_t mode, uid_t uid, gid_t gid)
{
    return (struct attributes){.mode = mode, .uid = uid, .gid = gid};
}

/* Root changes nothing. Returns what user 7, of group 8, leaves of the extended attributes. */
static size_t confine(struct attributes before, struct attributes after, struct xattrs xattrs)
{
    struct member member = {.attributes = before, .xattrs = xattrs};
    keeper_confine((struct keeper){0, 0}, &member);
    expect_attributes(&member.attributes, &before);
    assert_int_equal(member.xattrs.size, xattrs.size);
    keeper_confine((struct keeper){7, 8}, &member);
    expect_attributes(&member.attributes, &after);
    return member.xattrs.size;
}

static void only_root_keeps_what_gives_a_privilege(void **state)
{
    const struct xattrs plain = XATTRS_OF("user.trusted.a\0\0");
    const struct attributes setuid = owned(S_IFREG | 04755, 7, 9);
    const struct attributes bare = owned(S_IFREG | 0755, 7, 9);
    const struct attributes folder = owned(S_IFDIR | 02755, 7, 9);
    assert_true(confine(setuid, setuid, plain));
    assert_true(confine(folder, folder, plain));
    assert_true(confine(owned(S_IFREG | 06755, 7, 9), bare, plain));
    assert_true(confine(owned(S_IFREG | 05755, 0, 0), owned(S_IFREG | 01755, 7, 8), plain));
    assert_false(confine(setuid, bare, XATTRS_OF("security.capability\0\0")));
    assert_false(confine(bare, bare, XATTRS_OF("user.a\0\0trusted.b\0\0")));
}

static void what_the_marks_say_is_confined_too(void **state)
{
    struct member *member;
    uid_t keeper = geteuid() ? geteuid() : 1000;
    assert_ok(fchown(packs, keeper, -1));
    assert_ok(catalog_find(catalog, TOP_FOLDER, "a", &member));
    assert_ok(member_amend(member, &(struct attributes){S_IFREG | 04711, .uid = 0}, false));
    reopen();
    assert_ok(catalog_find(catalog, TOP_FOLDER, "a", &member));
    assert_true(member->attributes.mode == (S_IFREG | 0711) && member->attributes.uid == keeper);
}

#define catalog_test(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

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
        cmocka_unit_test(marks_outlast_any_one_dead_page),
        cmocka_unit_test(a_change_that_reached_either_copy_counts),
        cmocka_unit_test(marks_that_are_foreign_invalid_or_twice_dead_are_lost),
        catalog_test(a_newer_pack_hides_an_older_one),
        catalog_test(killing_a_name_kills_it_in_every_pack_for_good),
        catalog_test(a_missing_pack_is_never_taken_for_a_missing_file),
        catalog_test(an_unlisted_pack_counts_only_if_it_is_newer_than_the_list),
        catalog_test(a_pack_that_is_gone_does_not_count),
        catalog_test(a_damaged_catalog_is_rebuilt_from_the_packs),
        catalog_test(a_catalog_that_breaks_a_rule_is_damaged),
        catalog_test(a_pack_with_other_folders_than_are_listed_is_damaged),
        catalog_test(an_unlisted_pack_that_was_unreadable_stays_so_until_the_next_opening),
        catalog_test(a_pack_with_a_bad_header_is_refused),
        catalog_test(no_memory_is_taken_for_a_book_that_the_file_cannot_hold),
        catalog_test(a_read_past_the_text_is_refused),
        cmocka_unit_test(only_root_keeps_what_gives_a_privilege),
        catalog_test(what_the_marks_say_is_confined_too),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
