#include "core/book/huffman.h"

#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/book/heap.h"

#include <stdlib.h>

/* A key is a weight above a node number. Leaves have the lower numbers, so they win ties. */
enum { NODE_BITS = 20, SMALL_ALPHABET = 256 };
#define NODE_OF(key) ((uint32_t)(key) & ((1U << NODE_BITS) - 1))
#define WEIGHT_OF(key) ((key) >> NODE_BITS)

static void push_leaves(struct heap *heap, const uint32_t *counts, uint32_t symbols)
{
    heap->count = 0;
    for (uint32_t symbol = 0; symbol < symbols; symbol++)
        if (counts[symbol])
            heap_push(heap, (uint64_t)counts[symbol] << NODE_BITS | symbol);
}

/* Huffman's algorithm. `up` has room for 2 * symbols nodes. Returns the greatest length. */
static unsigned build_tree(struct heap *heap, uint32_t *up, const uint32_t *counts,
                           uint32_t symbols, uint8_t *lengths)
{
    uint32_t next = symbols;
    for (; heap->count > 1; next++) {
        uint64_t a = heap_pop(heap);
        uint64_t b = heap_pop(heap);
        up[NODE_OF(a)] = up[NODE_OF(b)] = next;
        heap_push(heap, (WEIGHT_OF(a) + WEIGHT_OF(b)) << NODE_BITS | next);
    }

    /* From the root down, replace each node's parent with its depth. */
    up[--next] = 0;
    unsigned deepest = 0;
    while (next-- > 0) {
        if (next >= symbols) {
            up[next] = up[up[next]] + 1;
        } else if (counts[next]) {
            lengths[next] = (uint8_t)(up[up[next]] + 1);
            deepest = MAX(deepest, lengths[next]);
        }
    }
    return deepest;
}

/* Merges the sorted leaves with the pairs of the row below. Returns the length of the new row. */
static size_t merge_row(const uint64_t *leaves, size_t leaf_count, const uint64_t *below,
                        size_t pair_count, uint64_t *row, uint8_t *is_leaf)
{
    size_t leaf = 0;
    size_t pair = 0;
    for (size_t at = 0; at < leaf_count + pair_count; at++) {
        uint64_t single = leaf < leaf_count ? WEIGHT_OF(leaves[leaf]) : UINT64_MAX;
        uint64_t paired = pair < pair_count ? below[2 * pair] + below[2 * pair + 1] : UINT64_MAX;
        is_leaf[at] = single <= paired;
        row[at] = MIN(single, paired);
        leaf += is_leaf[at];
        pair += !is_leaf[at];
    }
    return leaf_count + pair_count;
}

/* Package-merge (Larmore and Hirschberg): the optimum when Huffman's tree is too deep. */
static int limit_lengths(struct heap *heap, unsigned max_bits, uint8_t *lengths)
{
    size_t count = heap->count;
    size_t width = 2 * count;
    uint64_t *leaves = malloc((count + 2 * width) * sizeof *leaves + max_bits * width);
    if (!leaves)
        return -ENOMEM;
    uint64_t *rows[2] = {leaves + count, leaves + count + width};
    uint8_t *is_leaf = (uint8_t *)(rows[1] + width);
    for (size_t i = 0; i < count; i++) {
        leaves[i] = heap_pop(heap);
        lengths[NODE_OF(leaves[i])] = 0;
    }

    size_t row_length = 0;
    for (unsigned level = 0; level < max_bits; level++)
        row_length = merge_row(leaves, count, rows[~level & 1], row_length / 2, rows[level & 1],
                               is_leaf + level * width);

    /* A symbol's length is the number of rows in whose chosen front part it stands. */
    size_t chosen = width - 2;
    for (unsigned level = max_bits; level-- > 0;) {
        size_t leaf = 0;
        for (size_t at = 0; at < chosen; at++)
            if (is_leaf[level * width + at])
                lengths[NODE_OF(leaves[leaf++])]++;
        chosen = 2 * (chosen - leaf);
    }
    free(leaves);
    return 0;
}

static int find_lengths(struct heap *heap, uint32_t *up, const uint32_t *counts, uint32_t symbols,
                        unsigned max_bits, uint8_t *lengths)
{
    memset(lengths, 0, symbols);
    push_leaves(heap, counts, symbols);
    if (heap->count == 1)
        lengths[NODE_OF(heap->keys[0])] = 1;
    if (heap->count <= 1 || build_tree(heap, up, counts, symbols, lengths) <= max_bits)
        return 0;
    push_leaves(heap, counts, symbols);
    return limit_lengths(heap, max_bits, lengths);
}

int huffman_lengths(const uint32_t *counts, uint32_t symbols, unsigned max_bits, uint8_t *lengths)
{
    if (symbols <= SMALL_ALPHABET) {
        uint64_t keys[SMALL_ALPHABET];
        uint32_t up[2 * SMALL_ALPHABET];
        return find_lengths(&(struct heap){keys, 0}, up, counts, symbols, max_bits, lengths);
    }
    uint64_t *keys = malloc(symbols * sizeof *keys);
    uint32_t *up = calloc(symbols, 2 * sizeof *up);
    int error = -ENOMEM;
    if (keys && up)
        error = find_lengths(&(struct heap){keys, 0}, up, counts, symbols, max_bits, lengths);
    free(keys);
    free(up);
    return error;
}

int huffman_words(const uint8_t *lengths, uint32_t symbols, unsigned max_bits, uint32_t *words)
{
    uint32_t with_length[HUFFMAN_MAX_BITS + 1] = {0};
    for (uint32_t symbol = 0; symbol < symbols; symbol++) {
        if (lengths[symbol] > max_bits)
            return -E_DAMAGED;
        with_length[lengths[symbol]]++;
    }

    uint32_t next[HUFFMAN_MAX_BITS + 1] = {0};
    uint64_t taken = 0; /* words of the current length that shorter or equal ones use up */
    for (unsigned bits = 1; bits <= max_bits; bits++) {
        next[bits] = (uint32_t)(2 * taken);
        taken = 2 * taken + with_length[bits];
    }
    uint32_t used = symbols - with_length[0];
    bool trivial = used == 0 || (used == 1 && with_length[1] == 1);
    if (!trivial && taken != 1ULL << max_bits)
        return -E_DAMAGED;

    for (uint32_t symbol = 0; symbol < symbols; symbol++)
        words[symbol] = lengths[symbol] ? next[lengths[symbol]]++ : 0;
    return 0;
}
