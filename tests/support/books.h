/* Books for tests. The functions abort if they fail. */
#ifndef HUFFFS_TEST_BOOKS_H
#define HUFFFS_TEST_BOOKS_H

#include "core/codec/book_file.h"
#include "tests/support/random.h"

/* Trained on `size` bytes of one kind of text, the same in every run. */
struct book_file train_test_book(enum text_kind kind, size_t size, bool words_only);
struct codec *train_test_codec(enum text_kind kind, size_t size, bool words_only);

/* Of exactly these entries, which must ascend, with words of about equal length. */
struct book *book_of(const struct token *entries, uint32_t count);

#endif
