/* The candidates for the next book, and the making of it. */
#ifndef HUFFFS_DRAFT_H
#define HUFFFS_DRAFT_H

#include "core/train/tally.h"

enum { PHRASE_MAX_BYTES = 64 };

struct candidate {
    uint8_t bytes[PHRASE_MAX_BYTES];
    uint32_t size;
    uint32_t count; /* the uses to expect */
    float gain;     /* bits saved, less the bits that it takes in the book */
};

/* Starts as zeros. It holds a bounded number of candidates: those with the least gain drop out. */
struct draft {
    struct candidate *candidates;
    size_t count;
    size_t capacity;
    float least_gain;
    float book_weight; /* the share of the tree that was parsed: what a bit of book counts for */
    int error;
};

/* Offers the entry `head` + `tail`, which would save `saved_bits` at each of `count` uses. */
void draft_offer(struct draft *draft, struct token head, struct token tail, uint32_t count,
                 float saved_bits);

/* Makes a book of the best candidates, with the tally's counts for all that is not an entry. */
int draft_to_book(struct draft *draft, const struct tally *tally, struct book **book);

void draft_free(struct draft *draft);

#endif
