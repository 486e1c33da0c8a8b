/*
 * Finds the longest entry at each point of a text.
 *
 * The table is a trie over tokens, stored as a hash set of its paths. It may be wrong either way.
 * A path that found its bucket full is left out: for single tokens, the AVL tree then answers. A
 * path may be mistaken for another: the parser compares an entry's bytes before it uses it. So no
 * text costs more than PHRASE_MAX_TOKENS probes and one tree search a token.
 */
#ifndef HUFFFS_PHRASES_H
#define HUFFFS_PHRASES_H

#include "core/codec/block.h"
#include "core/codec/tokenize.h"

enum { PHRASE_MAX_TOKENS = 32 };

struct phrases {
    uint32_t *cells;
    uint32_t buckets;
};

/* A text as a row of entries and escaped tokens. */
struct segments {
    uint32_t count;
    uint32_t starts[BLOCK_BYTES + 1];  /* starts[count] is the size of the text */
    uint32_t slots[BLOCK_BYTES];       /* 0 for a token that the book lacks */
    uint32_t choices[BLOCK_BYTES + 1]; /* working memory */
};

/* Fills codec->phrases from the codec's slots. */
int phrases_build(struct codec *codec);
void phrases_free(struct phrases *phrases);
size_t phrases_bytes(const struct phrases *phrases);

void phrases_cut(const struct codec *codec, const uint8_t *text, const struct tokens *tokens,
                 bool fast_cpu, struct segments *segments);

#endif
