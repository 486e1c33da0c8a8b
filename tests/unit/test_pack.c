/* Opening packs through the catalog: which of them count, and what of them is refused. */
#include "core/base/fd.h"
#include "tests/support/members.h"

#include <fcntl.h>
#include <ftw.h>
#include <stdio.h>

enum { PAGE = 4096 };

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
