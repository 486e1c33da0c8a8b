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
    *code = (struct code){.symbols = symbols};
    code->lengths = malloc(symbols);
    code->words = malloc(symbols * sizeof *code->words);
    if (!code->lengths || !code->words || avl_init(&code->by_word, symbols) < 0)
        return -ENOMEM;
    memcpy(code->lengths, lengths, symbols);
    int error = huffman_words(lengths, symbols, max_bits, code->words);

    /* Length by length is ascending order, which keeps the path of each insertion in the cache. */
    for (unsigned bits = 1; bits <= max_bits; bits++) {
        for (uint32_t symbol = 0; symbol < symbols && !error; symbol++) {
            if (lengths[symbol] != bits)
                continue;
            struct word_key key = {code, code->words[symbol] << (32 - bits)};
            error = avl_insert(&code->by_word, symbol, compare_word, &key);
        }
    }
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
