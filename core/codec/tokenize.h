/*
 * Cuts text into tokens: a run of letters and non-ASCII bytes, with one space or underscore before
 * it; one CJK character; up to two digits; or a run of any other one byte. Only the encoder knows
 * this rule. To the decoder an entry is a byte string, so the rule can change and the format not.
 */
#ifndef HUFFFS_TOKENIZE_H
#define HUFFFS_TOKENIZE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    TOKEN_MAX_BYTES = 32,
    TEXT_SLACK_BYTES = 64, /* must be readable on both sides of a text, whatever they hold */
    TOKEN_SLACK = 32,      /* the room that the arrays need beyond an item for each byte */
};

struct tokens {
    uint32_t count;
    uint32_t *starts; /* starts[count] is the size */
    uint32_t *keys;   /* a hash of each token, then TOKEN_SLACK zeros */
};

/* Finds the starts. */
void tokenize(const uint8_t *text, size_t size, bool fast_cpu, struct tokens *tokens);

/*
 * The same as a bit for each byte, and for the end; `bits` needs size / 64 + 1 words. It cuts long
 * tokens at other places.
 */
void tokenize_to_bits(const uint8_t *text, size_t size, bool fast_cpu, uint64_t *bits);

/* Then finds the keys. Neighbouring tokens may have been merged in between. */
void tokens_hash(const uint8_t *text, bool fast_cpu, struct tokens *tokens);

#endif
