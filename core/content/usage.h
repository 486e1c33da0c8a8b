/* How content is coded, read from its blocks without decoding them. */
#ifndef HUFFFS_USAGE_H
#define HUFFFS_USAGE_H

#include "core/content/copy.h"

struct book_usage {
    uint64_t id;
    uint64_t blocks;
};

/* Starts as zeros. */
struct usage {
    uint64_t blocks[BLOCK_BOOK + 1]; /* by mode */
    uint64_t escaped_bytes;
    struct block_info last_wide; /* its shares count as it does */
    struct book_usage *books;
    size_t book_count;
    size_t capacity;
};

/* Calls `visit` with the stored bytes of each coded block, in order. */
int usage_scan(struct content *content, block_visitor *visit, void *context);

/* Whether a block needs a book, whose id it then gives. */
bool usage_of_block(struct content *content, uint64_t block, uint64_t *id);

int usage_add(struct usage *usage, struct content *content);

/* Counts all blocks of a loaded pack for the book that it needs, unless it holds that itself. */
struct pack;
int usage_add_pack(struct usage *usage, const struct pack *pack);

int usage_count_book(struct usage *usage, struct book_usage book);
uint64_t usage_of_book(const struct usage *usage, uint64_t id);
void usage_free(struct usage *usage);

#endif
