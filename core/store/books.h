/*
 * The books of a backing directory, and the id of the current one. A book is stored twice, as
 * ID.book and ID.spare. In layout 2 it is stored once, with parity, as ID.sealed.
 */
#ifndef HUFFFS_BOOKS_H
#define HUFFFS_BOOKS_H

#include "core/codec/book_file.h"
#include "core/store/store.h"

#include <inttypes.h>

#define BOOK_ID_FORMAT "%016" PRIx64

enum { BOOK_COPIES = 2, BOOK_SEALED = BOOK_COPIES, BOOK_FORMS }; /* values of `copy` */

struct book_name {
    char text[24];
};
struct book_name books_name(uint64_t id, int copy);

/* Whether this is exactly the name of a copy of a book. */
bool books_parse_name(const char *name, uint64_t *id);

/* Stores a book durably, and then may make the book the current one. */
int books_install(struct store *store, const struct book_file *file, bool as_current);

/* ENOENT if there never was one. */
int books_current(struct store *store, uint64_t *id);

/* Reads and checks one copy. The caller frees file->bytes. E_NO_BOOK if it is not there. */
int books_read_copy(struct store *store, uint64_t id, int copy, struct book_file *file);

/* The same for the first that is sound. */
int books_read(struct store *store, uint64_t id, struct book_file *file);

/* Whether a book's sealed file has a bad sector. */
bool books_seal_is_flawed(struct store *store, uint64_t id);

/* Compiles a book from a sound copy. The caller frees it. */
int books_load(struct store *store, uint64_t id, bool for_encoding, struct codec **codec);

/* The same as a book_finder, with the store as its context. It finds the books in packs too. */
int books_load_for_reading(void *context, uint64_t id, struct codec **codec);

/* The same for the current book, to write with. *codec is NULL after a failure. */
int books_load_current(struct store *store, struct codec **codec);

/* The ids of the stored books, each once, in an array that the caller frees. */
int books_list(struct store *store, uint64_t **ids, size_t *count);

/* Replaces each copy that is damaged or missing with the other, and mends sealed books. */
void books_heal(struct store *store);

#endif
