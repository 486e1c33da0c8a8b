/* What the forms of hcz -c and -d share: the books, the messages and the figures. */
#ifndef HUFFFS_TRANSFER_H
#define HUFFFS_TRANSFER_H

#include "core/base/error.h"
#include "core/cli/terminal.h"
#include "core/content/copy.h"
#include "mkbook/hcz/hcz.h"

enum { E_STRAY = EILSEQ }; /* an input holds bytes that belong to no blob */
enum { E_EMPTY = ENOMSG }; /* or no bytes at all */

struct transfer {
    const struct command *command;
    struct terminal terminal;
    struct book_search books;
    struct coder *coder;
    struct scan scan;
};

/*
 * Finds the books: the one that was named and no other; or else those of the backing directory
 * around `dir` (if not negative), and the default book. On failure it has said why. Call
 * transfer_end() either way.
 */
int transfer_begin(struct transfer *transfer, const struct command *command, int dir);
void transfer_end(struct transfer *transfer);

/* Compresses the regular file `in` into the empty file `out`, reads that back, and reports. */
int transfer_compress(struct transfer *transfer, int in, const char *name, int out);

/* Says why something failed. */
void transfer_complain(struct transfer *transfer, const char *name, int error);

/* Warns if a blob reads as before its last change. An input like that is not removed. */
int transfer_check_blob(const struct command *command, struct content *blob, const char *name);

/* Prints a blob's sizes, if they were asked for. */
void transfer_report(struct transfer *transfer, const char *name, int blob_fd);

/*
 * Whether the command may replace or remove files in `dir`: not under a mounted daemon, and not in
 * our own folder. If not, it has said why.
 */
bool transfer_may_change(const struct command *command, int dir, const char *path);

/* Refuses to read a folder whose packed files would be left out, and says so. */
bool transfer_refuse_packed(const struct command *command, int dir, const char *path);

/* E_IN_USE if an input that is to be removed is in use. `fd` is our only descriptor of it. */
int transfer_check_input(const struct command *command, int fd);

/* Unlinks an input, unless it is in use or no longer as it was `before` it was read. */
int transfer_remove_input(const struct command *command, int dir, const char *name, int fd,
                          const struct stat *before);

/* Carries over the mode and times, and as much else as is permitted. */
int transfer_metadata(int from, int to);

/* A book is never compressed: with itself, it could not be read again. */
bool transfer_is_book(int dir, const char *name);

/* Adds a file to the summary. The second takes the sizes from an input and its output. */
void transfer_count(const struct command *command, uint64_t bytes_in, uint64_t bytes_out);
void transfer_count_files(const struct command *command, int in, int out);

#endif
