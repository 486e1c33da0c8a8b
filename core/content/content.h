/* The bytes of one file, whether it is a blob or plain, read block by block. Thread-safe. */
#ifndef HUFFFS_CONTENT_H
#define HUFFFS_CONTENT_H

#include "core/blob/blob.h"

/* It must not be moved while it is open. */
struct content {
    struct file_io io;
    struct blob *blob; /* NULL for a plain file */
    uint64_t size;
};

/* Takes over `fd`, or passes it on if it is an error. After a failure there is nothing to close. */
int content_open(struct content *content, int fd, bool is_blob, struct coder *coder,
                 const struct blob_crash *crash);

/* A network filesystem may report a failed write only here. */
int content_close(struct content *content);

/* Returns the size of the block: BLOCK_BYTES, or less for the last. */
int content_read(struct content *content, uint64_t block, uint8_t text[BLOCK_BUFFER_BYTES]);

/* Finds the next row of blocks, from *first on, that are not holes. Returns 0 if there is none. */
int content_next_data(struct content *content, uint64_t *first, uint64_t *end);

struct scan {
    unsigned threads;
    int (*on_block)(void *context, size_t size); /* may be NULL; an error ends the scan */
    void *context;
};

/* Calls `visit` for each block that is not a hole: on several threads, so in no fixed order. */
typedef int block_visitor(void *context, uint64_t block, const uint8_t *text, size_t size);
int content_scan(struct content *content, struct scan *scan, block_visitor *visit, void *context);

/* Fill an empty blob and commit it; fill an empty file, leaving holes. */
int content_to_blob(struct content *content, struct scan *scan, struct blob *blob);
int content_to_plain(struct content *content, struct scan *scan, int fd);

/* 1 if both hold the same bytes, 0 if not. */
int content_equal(struct content *a, struct content *b, unsigned threads);

#endif
