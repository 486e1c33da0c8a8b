#include "core/book/code.h"

#include "core/base/error.h"
#include "core/book/huffman.h"

#include <stdlib.h>
#include <string.h>

struct word_key {
    const struct code *code;
    uint32_t window;
};

/* A window equals every word that it starts with. */
static int compare_word(const void *key, uint32_t symbol)
{
    const struct word_key *sought = key;
    uint32_t start = sought->window >> (32 - sought->code->lengths[symbol]);
    uint32_t word = sought->code->words[symbol];
    return (start > word) - (start < word);
}

int code_init(struct code *code, const uint8_t *lengths, uint32_t symbols, unsigned max_bits)
{
    *code = (struct code){.symbols = symbols, .growing = PTHREAD_MUTEX_INITIALIZER};
    code->lengths = malloc(symbols);
    code->words = malloc(symbols * sizeof *code->words);
    if (!code->lengths || !code->words)
        return -ENOMEM;
    memcpy(code->lengths, lengths, symbols);
    return huffman_words(lengths, symbols, max_bits, code->words);
}

uint32_t code_rank(const struct code *code, uint32_t *ranked)
{
    uint32_t starts[HUFFMAN_MAX_BITS + 2] = {0}; /* of each length */
    for (uint32_t symbol = 0; symbol < code->symbols; symbol++)
        starts[code->lengths[symbol] + 1] += code->lengths[symbol] > 0;
    for (unsigned bits = 1; bits <= HUFFMAN_MAX_BITS; bits++)
        starts[bits + 1] += starts[bits];
    for (uint32_t symbol = 0; symbol < code->symbols; symbol++)
        if (code->lengths[symbol] > 0)
            ranked[starts[code->lengths[symbol]]++] = symbol;
    return starts[HUFFMAN_MAX_BITS + 1];
}

/* Length by length is ascending order, which keeps the path of each insertion in the cache. */
static int grow_tree(struct code *code)
{
    int error = avl_init(&code->by_word, code->symbols);
    for (unsigned bits = 1; bits <= HUFFMAN_MAX_BITS; bits++) {
        for (uint32_t symbol = 0; symbol < code->symbols && !error; symbol++) {
            if (code->lengths[symbol] != bits)
                continue;
            struct word_key key = {code, code->words[symbol] << (32 - bits)};
            error = avl_insert(&code->by_word, symbol, compare_word, &key);
        }
    }
    code->has_tree = !error;
    return error;
}

int code_grow_tree(const struct code *code)
{
    if (code->has_tree)
        return 0;
    struct code *growing = (struct code *)code;
    pthread_mutex_lock(&growing->growing);
    int error = code->has_tree ? 0 : grow_tree(growing);
    pthread_mutex_unlock(&growing->growing);
    return error;
}

void code_free(struct code *code)
{
    free(code->lengths);
    free(code->words);
    avl_free(&code->by_word);
}

uint32_t code_find(const struct code *code, uint32_t window)
{
    struct word_key key = {code, window};
    uint32_t symbol = avl_floor(&code->by_word, compare_word, &key);
    return symbol != AVL_NONE && compare_word(&key, symbol) == 0 ? symbol : AVL_NONE;
}
