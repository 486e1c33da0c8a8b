/* The blobs of one input, which may be several end to end, as `cat a.hcz b.hcz` makes. */
#ifndef HUFFFS_JOINED_H
#define HUFFFS_JOINED_H

#include "core/cli/output.h"
#include "core/content/usage.h"
#include "mkbook/hcz/transfer.h"

struct joined_blob {
    uint64_t start;
    uint64_t end;
};

struct joined {
    int fd;                /* borrowed */
    struct content *bytes; /* the whole input */
    struct joined_blob *members;
    size_t count;
    size_t capacity;
    bool has_strays;      /* bytes that belong to no member, and are not padding */
    bool may_be_a_mounts; /* it lies in a backing directory, where a crash can leave strays */
};

/* Finds the members. Call joined_free() afterwards, whether it fails or not. */
int joined_scan(struct joined *joined, const struct transfer *transfer, int fd);
void joined_free(struct joined *joined);

/*
 * Writes the content of all members. A file is read back and compared. What has gone down a pipe
 * cannot be taken back, so for a stream all members are first read through once.
 */
int joined_decode(const struct joined *joined, struct transfer *transfer, const char *name,
                  const struct output *output);

/* Reads all members through. */
int joined_verify(const struct joined *joined, struct transfer *transfer, const char *name);

/* Gives the size of their content, and adds how they are coded. It needs no book. */
int joined_measure(const struct joined *joined, uint64_t *size, struct usage *usage);

/* E_STRAY if there are strays that no crash of a mount explains. */
int joined_check_strays(const struct joined *joined);

#endif
