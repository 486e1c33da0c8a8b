#include "core/book/book.h"

#include "core/base/bytes.h"
#include "core/base/error.h"

#include <stdlib.h>

struct book {
    uint32_t entry_count;
    uint8_t *text;       /* the entries, end to end */
    uint32_t *starts;    /* where each begins in `text`, and where the last ends */
    struct avl by_token; /* of entry numbers */
    struct code codes[CODE_KINDS];
};

struct token_key {
    const struct book *book;
    struct token token;
};

uint32_t token_shared_prefix(struct token a, struct token b)
{
    uint32_t size = 0;
    for (uint32_t limit = MIN(a.size, b.size); size < limit && a.bytes[size] == b.bytes[size];)
        size++;
    return size;
}

int token_compare(struct token a, struct token b)
{
    uint32_t shared = token_shared_prefix(a, b);
    if (shared < a.size && shared < b.size)
        return a.bytes[shared] - b.bytes[shared];
    return (a.size > b.size) - (a.size < b.size);
}

static int compare_entry(const void *key, uint32_t entry)
{
    const struct token_key *sought = key;
    return token_compare(sought->token, book_token(sought->book, SYMBOL_ENTRY + entry));
}

/* Returns the bytes of text that the entries need. */
static int check_entries(const struct book_contents *contents)
{
    if (contents->entry_count > BOOK_MAX_ENTRIES)
        return -E_DAMAGED;
    uint32_t text_bytes = 0;
    for (uint32_t i = 0; i < contents->entry_count; i++) {
        struct token entry = contents->entries[i];
        if (entry.size == 0 || entry.size > RUN_MAX_BYTES ||
            (i > 0 && token_compare(contents->entries[i - 1], entry) >= 0))
            return -E_DAMAGED;
        text_bytes += entry.size;
    }
    return text_bytes <= BOOK_MAX_TEXT_BYTES ? (int)text_bytes : -E_DAMAGED;
}

static int add_entries(struct book *book, const struct book_contents *contents, size_t text_bytes)
{
    book->entry_count = contents->entry_count;
    book->text = malloc(text_bytes + 1);
    book->starts = calloc(book->entry_count + 1, sizeof *book->starts);
    if (!book->text || !book->starts || avl_init(&book->by_token, book->entry_count) < 0)
        return -ENOMEM;
    for (uint32_t i = 0; i < book->entry_count; i++) {
        struct token entry = contents->entries[i];
        memcpy(book->text + book->starts[i], entry.bytes, entry.size);
        book->starts[i + 1] = book->starts[i] + entry.size;
    }
    avl_fill(&book->by_token, book->entry_count);
    return 0;
}

static int add_code(struct code *code, const uint8_t *lengths, uint32_t symbols, unsigned max_bits)
{
    return memchr(lengths, 0, symbols) ? -E_DAMAGED : code_init(code, lengths, symbols, max_bits);
}

int book_new(const struct book_contents *contents, struct book **made)
{
    int text_bytes = check_entries(contents);
    if (text_bytes < 0)
        return text_bytes;
    struct book *book = calloc(1, sizeof *book);
    if (!book)
        return -ENOMEM;

    const uint32_t symbols[] = {SYMBOL_ENTRY + contents->entry_count, DISTANCE_SYMBOLS,
                                BYTE_SYMBOLS};
    int error = add_entries(book, contents, (size_t)text_bytes);
    for (int kind = 0; kind < CODE_KINDS && !error; kind++)
        error = add_code(&book->codes[kind], contents->lengths[kind], symbols[kind],
                         kind == CODE_MAIN ? BOOK_MAX_BITS : SMALL_CODE_MAX_BITS);
    if (error) {
        book_free(book);
        return error;
    }
    *made = book;
    return 0;
}

void book_free(struct book *book)
{
    if (!book)
        return;
    for (int kind = 0; kind < CODE_KINDS; kind++)
        code_free(&book->codes[kind]);
    avl_free(&book->by_token);
    free(book->starts);
    free(book->text);
    free(book);
}

uint32_t book_entry_count(const struct book *book)
{
    return book->entry_count;
}

const struct code *book_code(const struct book *book, enum code_kind kind)
{
    return &book->codes[kind];
}

struct token book_token(const struct book *book, uint32_t symbol)
{
    const uint32_t *start = &book->starts[symbol - SYMBOL_ENTRY];
    return (struct token){book->text + start[0], start[1] - start[0]};
}

uint32_t book_find(const struct book *book, struct token token)
{
    struct token_key key = {book, token};
    uint32_t entry = avl_floor(&book->by_token, compare_entry, &key);
    return entry != AVL_NONE && compare_entry(&key, entry) == 0 ? SYMBOL_ENTRY + entry : AVL_NONE;
}
