/* What the forms of hcz -c and -d share: the books, the messages and the figures. */
#ifndef HUFFFS_TRANSFER_H
#define HUFFFS_TRANSFER_H

#include "mkbook/hcz/hcz.h"

struct transfer {
    const struct request *request;
    struct shelf shelf;
    struct coder *coder;
    struct scan scan;
};

/*
 * Finds the books: the one that was named and no other; or else those of the backing directory
 * around `dir` (if not negative), and the default book. On failure it has said why. Call
 * transfer_end() either way.
 */
int transfer_begin(struct transfer *transfer, const struct request *request, int dir);
void transfer_end(struct transfer *transfer);

/* Says why something failed. */
void transfer_complain(struct transfer *transfer, const char *name, int error);

/* Prints a blob's sizes, if they were asked for. */
void transfer_report(struct transfer *transfer, const char *name, int blob_fd);

/* Unlinks an input. EBUSY if it is no longer as it was `before` it was read. */
int transfer_remove_input(int dir, const char *name, const struct stat *before);

/* Carries over the mode and times, and as much else as is permitted. */
int transfer_metadata(int from, int to);

#endif
