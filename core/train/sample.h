/* The text that a book is trained on: blocks of a tree's files, evenly chosen if there are many. */
#ifndef HUFFFS_SAMPLE_H
#define HUFFFS_SAMPLE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { SAMPLE_MAX_BYTES = 64 << 20, SAMPLE_MAX_CHUNKS = 1 << 18 };

struct chunk {
    uint64_t lot; /* a hash of where it came from: the lowest lots are kept */
    uint8_t *bytes;
    uint32_t size;
};

/* Starts as zeros, apart from `max_bytes`. Not thread-safe. */
struct sample {
    size_t max_bytes;
    struct chunk *chunks;
    size_t count;
    size_t capacity;
    size_t bytes;
    uint64_t refused; /* how many of the highest lots are no longer wanted */

    uint64_t files;      /* all that were offered, whether chosen or not */
    uint64_t tree_bytes; /* likewise */
};

/* Ask first, to spare reading a block that would not be kept. */
bool sample_wants(const struct sample *sample, uint64_t lot);

/* Copies a block in, unless it looks incompressible. */
int sample_add(struct sample *sample, uint64_t lot, const uint8_t *bytes, size_t size);

/* Cuts the sample to its limit and sorts it by lot. The order of adding leaves no trace. */
void sample_finish(struct sample *sample);

/* The share of the tree that a finished sample was drawn from: 1 if all of it fitted. */
double sample_share(const struct sample *sample);

void sample_free(struct sample *sample);

#endif
