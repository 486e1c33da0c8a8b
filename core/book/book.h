/*
 * The codebook: byte strings called entries, and the three Huffman codes that text is written in.
 * It is held as AVL trees, by token for encoding and by word for decoding. A book is immutable, so
 * any number of threads may read it.
 */
#ifndef HUFFFS_BOOK_H
#define HUFFFS_BOOK_H

#include "core/book/code.h"

#include <stddef.h>

/* The symbols of the main code: a match of each length, an escape of each length, the entries. */
enum {
    RUN_MAX_BYTES = 256, /* the most that any one symbol stands for */
    SYMBOL_MATCH = 0,
    SYMBOL_ESCAPE = RUN_MAX_BYTES,
    SYMBOL_ENTRY = 2 * RUN_MAX_BYTES,
    BOOK_MAX_SYMBOLS = (1 << 18) - 1,
    BOOK_MAX_ENTRIES = BOOK_MAX_SYMBOLS - SYMBOL_ENTRY,
    BOOK_MAX_TEXT_BYTES = 8 << 20,
    BOOK_MAX_BITS = 24,
};

/* The codes for the distances of matches and for escaped bytes. */
enum { DISTANCE_SYMBOLS = 64, BYTE_SYMBOLS = 256, SMALL_CODE_MAX_BITS = 11 };

enum code_kind { CODE_MAIN, CODE_DISTANCE, CODE_BYTE, CODE_KINDS };

struct token {
    const uint8_t *bytes;
    uint32_t size;
};

struct book_contents {
    const struct token *entries; /* in strictly ascending order */
    uint32_t entry_count;
    const uint8_t *lengths[CODE_KINDS]; /* every symbol must have a word */
};

struct book;

/* Copies the contents. Fails with E_DAMAGED if they break a rule or a limit. */
int book_new(const struct book_contents *contents, struct book **made);
void book_free(struct book *book);

uint32_t book_entry_count(const struct book *book);
const struct code *book_code(const struct book *book, enum code_kind kind);

/* The bytes of a symbol from SYMBOL_ENTRY up. They live as long as the book. */
struct token book_token(const struct book *book, uint32_t symbol);

/* The symbol of the entry equal to `token`, or AVL_NONE. */
uint32_t book_find(const struct book *book, struct token token);

uint32_t token_shared_prefix(struct token a, struct token b);

/* Bytewise order, in which a prefix comes first. */
int token_compare(struct token a, struct token b);

#endif
