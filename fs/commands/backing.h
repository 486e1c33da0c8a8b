/* Opening a backing directory for a command. Each function says what went wrong, and what to do. */
#ifndef HUFFFS_BACKING_H
#define HUFFFS_BACKING_H

#include "core/cli/message.h"
#include "core/store/books.h"
#include "core/store/open.h"

#include "fs/commands/target.h"

/* A book from the command line. Starts as zeros, which means none. */
struct given_book {
    struct book_file file;
    struct codec *codec;
};

int given_book_load(const char *path, bool for_encoding, struct given_book *book);
void given_book_free(struct given_book *book);

/* Whether `path` is a hufffs mount or a folder in one, and no backing directory. It says so. */
bool backing_is_mount(const char *path);

/* For a command that only reads, mounted or not. It keeps to the target's part. */
int backing_peek(const struct target *target, struct store **store);

/* Refuses a directory that is half decompressed, unless `even_leaving`. */
int backing_open(const char *path, enum store_access access, bool even_leaving,
                 struct store **store);

/*
 * Begins the store. A writer stores the given book and writes with it, or else with the last one.
 * `book` may be NULL.
 */
int backing_begin(const char *path, struct store *store, const struct given_book *book,
                  unsigned coding_flags);

/* A path may be given as it is in the mount, or starting with BACKING. */
const char *backing_path_in_mount(const char *backing, const char *given);

/* Closes the store, and returns the exit status. */
int backing_close(const char *path, struct store *store, bool failed);

#endif
