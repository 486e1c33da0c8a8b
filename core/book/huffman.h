/* Length-limited canonical Huffman codes. */
#ifndef HUFFFS_HUFFMAN_H
#define HUFFFS_HUFFMAN_H

#include <stdint.h>

enum { HUFFMAN_MAX_BITS = 24, HUFFMAN_MAX_SYMBOLS = 1 << 19 };

/*
 * Finds the cheapest code lengths of at most `max_bits`. A symbol with a count of zero gets none
 * (length 0), and a lone symbol gets one bit. `symbols` must not exceed 2^max_bits.
 */
int huffman_lengths(const uint32_t *counts, uint32_t symbols, unsigned max_bits, uint8_t *lengths);

/*
 * Assigns the canonical words: by length, then by symbol, counting up from zero. Fails with
 * E_DAMAGED unless the lengths make a complete code, a lone one-bit word, or no code at all.
 */
int huffman_words(const uint8_t *lengths, uint32_t symbols, unsigned max_bits, uint32_t *words);

#endif
