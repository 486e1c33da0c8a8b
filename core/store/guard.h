/*
 * A writer's guard over its books. Without them no blob can be read, so it makes sure that they are
 * on disk before anything is written with them. It also holds each open, and so can store it again
 * if someone deletes it, or our whole folder, while the writer runs. Thread-safe.
 */
#ifndef HUFFFS_GUARD_H
#define HUFFFS_GUARD_H

#include "core/store/books.h"

int guard_start(struct store *store);

/* Puts back what has gone, and logs that. It does nothing unless the guard was started. */
int guard_check(struct store *store);

/* For a writer that has begun: stores a book, and codes all blocks with it from now on. */
int guard_switch_book(struct store *store, const struct book_file *file, const struct codec *codec);

/* Removes a book on purpose. */
int guard_remove_book(struct store *store, uint64_t id);

/* In layout 2: replaces the two copies of each book with one sealed file. */
int guard_seal_books(struct store *store);

#endif
