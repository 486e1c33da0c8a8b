/* Going through all of a file's content: to visit, copy or compare it. */
#ifndef HUFFFS_COPY_H
#define HUFFFS_COPY_H

#include "core/base/job.h"
#include "core/content/content.h"

struct scan {
    unsigned threads;
    struct job *job;          /* may be NULL; it is told of each block, and may cancel */
    uint64_t limit;           /* if not 0, the content counts as ending here at the latest */
    _Atomic uint64_t counted; /* the bytes that the job was told of */
};

/*
 * Calls `visit` for the blocks that are not holes, with those of one group together: on several
 * threads, so in no fixed order.
 */
typedef int block_visitor(void *context, uint64_t block, const uint8_t *text, size_t size);
int content_scan(struct content *content, struct scan *scan, block_visitor *visit, void *context);

/* 1 if it has this text from that block on, 0 if not. */
int content_has(struct content *content, uint64_t block, const uint8_t *text, size_t size);

/* 1 if both hold the same bytes, 0 if not. */
int content_equal(struct content *a, struct content *b);

/*
 * Writes `source` to the empty file `fd` as content of this kind, then reads that back and
 * compares. A difference is EIO. Nothing is synced.
 */
int content_copy(struct content *source, struct scan *scan, enum content_kind kind,
                 struct coder *coder, int fd);

#endif
