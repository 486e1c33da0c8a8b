#include "core/train/draft.h"

#include "core/base/error.h"
#include "core/base/memory.h"
#include "core/book/huffman.h"
#include "core/codec/alphabet.h"

#include <stdlib.h>

/*
 * What an entry is charged for its place in the book. It is stored in about half of this. The rest
 * stands for the spare copy, and for the speed that a smaller book has.
 */
#define ENTRY_BITS 50.0F
#define ENTRY_BITS_PER_BYTE 0.7F

enum { MAX_CANDIDATES = BOOK_MAX_ENTRIES / 2 * 3 };

static struct token token_of(const struct candidate *candidate)
{
    return (struct token){candidate->bytes, candidate->size};
}

/* By text, and the better of two equal texts first. */
static int by_text(const void *left, const void *right)
{
    const struct candidate *a = left;
    const struct candidate *b = right;
    int order = memcmp(a->bytes, b->bytes, PHRASE_MAX_BYTES); /* padded with zeros */
    if (order == 0 && a->size != b->size)
        return a->size < b->size ? -1 : 1;
    return order ? order : (a->count < b->count) - (a->count > b->count);
}

static int by_gain(const void *left, const void *right)
{
    const struct candidate *a = left;
    const struct candidate *b = right;
    return a->gain != b->gain ? (a->gain < b->gain) - (a->gain > b->gain) : by_text(a, b);
}

/* Drops the worst candidates until the rest fit in a book. */
static void trim(struct draft *draft)
{
    size_t text_bytes = 0;
    for (size_t i = 0; i < draft->count; i++)
        text_bytes += draft->candidates[i].size;
    if (draft->count <= BOOK_MAX_ENTRIES && text_bytes <= BOOK_MAX_TEXT_BYTES)
        return;
    qsort(draft->candidates, draft->count, sizeof *draft->candidates, by_gain);
    while (draft->count > BOOK_MAX_ENTRIES || text_bytes > BOOK_MAX_TEXT_BYTES) {
        draft->least_gain = draft->candidates[--draft->count].gain;
        text_bytes -= draft->candidates[draft->count].size;
    }
}

void draft_offer(struct draft *draft, struct token head, struct token tail, uint32_t count,
                 float saved_bits)
{
    uint32_t size = head.size + tail.size;
    float gain = (float)count * saved_bits -
                 draft->book_weight * (ENTRY_BITS + ENTRY_BITS_PER_BYTE * (float)size);
    if (gain <= draft->least_gain || size > PHRASE_MAX_BYTES || draft->error)
        return;
    draft->error = array_reserve(&draft->candidates, &draft->capacity, draft->count + 1,
                                 sizeof *draft->candidates);
    if (draft->error)
        return;
    struct candidate *candidate = &draft->candidates[draft->count++];
    *candidate = (struct candidate){.size = size, .count = count, .gain = gain};
    memcpy(candidate->bytes, head.bytes, head.size);
    if (tail.size)
        memcpy(candidate->bytes + head.size, tail.bytes, tail.size);
    if (draft->count == MAX_CANDIDATES)
        trim(draft);
}

/* Lists the distinct candidates in order, with their counts. Returns their number. */
static uint32_t list_entries(struct draft *draft, struct token *entries, uint32_t *counts)
{
    if (draft->count > 0)
        qsort(draft->candidates, draft->count, sizeof *draft->candidates, by_text);
    uint32_t listed = 0;
    for (size_t i = 0; i < draft->count; i++) {
        struct token token = token_of(&draft->candidates[i]);
        if (listed == 0 || token_compare(entries[listed - 1], token) != 0)
            entries[listed++] = token;
        counts[listed - 1] += draft->candidates[i].count;
    }
    return listed;
}

/* Every symbol needs a word, used or not. The first `known` counts come from the tally. */
static int fit_code(const struct tally *tally, enum code_kind kind, uint32_t known,
                    uint32_t *counts, uint32_t symbols, uint8_t *lengths)
{
    for (uint32_t symbol = 0; symbol < known; symbol++)
        counts[symbol] = tally->counts[kind][symbol] + 1;
    return huffman_lengths(counts, symbols, kind == CODE_MAIN ? BOOK_MAX_BITS : SMALL_CODE_MAX_BITS,
                           lengths);
}

int draft_to_book(struct draft *draft, const struct tally *tally, struct book **book)
{
    trim(draft);
    size_t room = SYMBOL_ENTRY + draft->count;
    struct token *entries = malloc(room * sizeof *entries);
    uint32_t *counts = calloc(room, sizeof *counts);
    uint8_t *main_lengths = malloc(room);
    uint8_t small_lengths[CODE_KINDS][BYTE_SYMBOLS];
    struct book_contents contents = {
        entries, 0, {main_lengths, small_lengths[CODE_DISTANCE], small_lengths[CODE_BYTE]}};

    int error = entries && counts && main_lengths ? draft->error : -ENOMEM;
    if (!error) {
        contents.entry_count = list_entries(draft, entries, counts + SYMBOL_ENTRY);
        error = fit_code(tally, CODE_MAIN, SYMBOL_ENTRY, counts,
                         SYMBOL_ENTRY + contents.entry_count, main_lengths);
    }
    for (enum code_kind kind = CODE_DISTANCE; kind < CODE_KINDS && !error; kind++)
        error = fit_code(tally, kind, small_code_symbols(kind), counts, small_code_symbols(kind),
                         small_lengths[kind]);
    if (!error)
        error = book_new(&contents, book);
    free(main_lengths);
    free(counts);
    free(entries);
    return error;
}

void draft_free(struct draft *draft)
{
    free(draft->candidates);
}
