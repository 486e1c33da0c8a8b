/* Books survive their file format, and no damaged or oversized one is accepted. */
#include "core/base/checksum.h"
#include "core/book/image.h"
#include "tests/support/books.h"
#include "tests/support/test.h"

static struct token token_of(const char *text)
{
    return (struct token){(const uint8_t *)text, (uint32_t)strlen(text)};
}

static void reseal(struct book_file *file)
{
    store_le32(file->bytes + file->size - 4, checksum(file->bytes, file->size - 4, 0));
}

static void entries_survive_the_file_and_are_found(void **state)
{
    uint8_t longest[RUN_MAX_BYTES];
    memset(longest, 0xff, sizeof longest);
    const struct token entries[] = {{(const uint8_t *)"\0", 1},
                                    token_of("the"),
                                    token_of("then"),
                                    {longest, RUN_MAX_BYTES - 1},
                                    {longest, RUN_MAX_BYTES}};
    struct book *book = book_of(entries, COUNT_OF(entries));
    struct book_file file;
    struct codec *codec;
    assert_ok(book_file_pack(book, &file));
    uint64_t id = file.id;
    assert_ok(book_file_unpack(&file, true, &codec));
    assert_int_equal(codec_id(codec), id);
    for (uint32_t i = 0; i < COUNT_OF(entries); i++) {
        assert_int_equal(book_find(codec_book(codec), entries[i]), SYMBOL_ENTRY + i);
        assert_ok(token_compare(book_token(codec_book(codec), SYMBOL_ENTRY + i), entries[i]));
    }
    assert_int_equal(book_find(codec_book(codec), token_of("th")), AVL_NONE);
    assert_int_equal(book_find(codec_book(codec), token_of("them")), AVL_NONE);
    codec_free(codec);
    book_free(book);
    free(file.bytes);
}

static void every_flipped_bit_and_every_cut_is_refused(void **state)
{
    struct book_file file = train_test_book(TEXT_PROSE, 50000, false);
    struct codec *codec;
    for (size_t bit = 0; bit < 8 * file.size; bit++) {
        file.bytes[bit / 8] ^= 1 << bit % 8;
        assert_fails(book_file_unpack(&file, false, &codec), bit < 32 ? E_FOREIGN : E_DAMAGED);
        file.bytes[bit / 8] ^= 1 << bit % 8;
    }
    while (file.size-- > 0)
        assert_fails(book_file_unpack(&file, false, &codec), E_DAMAGED);
    free(file.bytes);
}

static void a_newer_version_or_feature_is_named(void **state)
{
    for (int at = 4; at <= 5; at++) {
        struct book_file file = train_test_book(TEXT_PROSE, 0, false);
        file.bytes[at]++;
        reseal(&file);
        assert_fails(book_file_check(&file), E_NEWER);
        free(file.bytes);
    }
}

static void claimed_sizes_past_the_limits_are_refused(void **state)
{
    struct book_file file = train_test_book(TEXT_PROSE, 0, false);
    store_le32(file.bytes + 14, IMAGE_MAX_BYTES + 1);
    reseal(&file);
    assert_fails(book_file_check(&file), E_DAMAGED);
    free(file.bytes);

    uint8_t image[IMAGE_FIXED_BYTES] = {0};
    struct book *book;
    store_le32(image, UINT32_MAX);
    assert_fails(image_to_book(image, sizeof image, &book), E_DAMAGED);
}

static void entries_out_of_order_are_refused(void **state)
{
    struct book *sound = book_of((const struct token[]){token_of("a"), token_of("b")}, 2);
    struct book_contents contents = {(const struct token[]){token_of("b"), token_of("b")}, 2, {0}};
    for (int kind = 0; kind < CODE_KINDS; kind++)
        contents.lengths[kind] = book_code(sound, kind)->lengths;
    struct book *book;
    assert_fails(book_new(&contents, &book), E_DAMAGED);
    book_free(sound);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(entries_survive_the_file_and_are_found),
        cmocka_unit_test(every_flipped_bit_and_every_cut_is_refused),
        cmocka_unit_test(a_newer_version_or_feature_is_named),
        cmocka_unit_test(claimed_sizes_past_the_limits_are_refused),
        cmocka_unit_test(entries_out_of_order_are_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
