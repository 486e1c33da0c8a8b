/* Even samples of a stream of text, and what all of it would take when coded. */
#ifndef HUFFFS_DRAW_H
#define HUFFFS_DRAW_H

#include "core/base/job.h"
#include "core/codec/block.h"

struct drawn {
    uint8_t *text;
    size_t size;
    double stands_for; /* how many like it */
    bool is_whole_file;
};

/* Starts as zeros, apart from `step`. */
struct draw {
    double step; /* the weight from one sample to the next */
    double passed;
    struct drawn *items;
    size_t count;
    size_t capacity;
};

/*
 * Offers a piece of the stream, which is the likelier to be drawn the more it weighs. If it is,
 * *text is memory for `size` bytes that the caller fills in, and else NULL.
 */
int draw_offer(struct draw *draw, uint64_t weight, size_t size, bool is_whole_file, uint8_t **text);

/* Gives the stream's bytes as coded. A whole file counts as a blob, rounded to `disk_block`. */
int draw_code(const struct draw *draw, const struct codec *book, enum effort effort,
              uint64_t disk_block, struct job *job, double *bytes);

uint64_t draw_bytes(const struct draw *draw);
void draw_free(struct draw *draw);

#endif
