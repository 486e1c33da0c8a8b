#include "core/train/propose.h"

#include "core/base/checksum.h"
#include "core/base/error.h"
#include "core/base/memory.h"
#include "core/base/parallel.h"
#include "core/codec/alphabet.h"

#include <float.h>
#include <stdlib.h>

enum {
    MIN_WORD_USES = 2,
    MIN_PAIR_USES = 3,
    ENTRIES_PER_TURN = 4096,
    WORD_TABLE_BITS = 21,
    WORD_PROBES = 16, /* a word that finds no place by then goes uncounted */
    PAIRS_PER_PASS = 8 << 20,
};

static const struct token nothing = {NULL, 0};

static float escape_bits(uint32_t size)
{
    return 9 + 5.25F * (float)size;
}

static float symbol_bits(const struct tally *tally, uint32_t symbol)
{
    return tally_bits(tally, tally->counts[CODE_MAIN][symbol]);
}

static bool is_prefix(struct token start, struct token whole)
{
    return start.size <= whole.size && memcmp(start.bytes, whole.bytes, start.size) == 0;
}

/* What an entry's text would cost without it: as two entries, the first longest, or escaped. */
static float bits_without(const struct tally *tally, struct token entry, const uint32_t *prefixes,
                          unsigned count)
{
    while (count-- > 0) {
        uint32_t cut = book_token(tally->book, prefixes[count]).size;
        uint32_t rest = book_find(tally->book, (struct token){entry.bytes + cut, entry.size - cut});
        if (rest != AVL_NONE)
            return symbol_bits(tally, prefixes[count]) + symbol_bits(tally, rest);
    }
    return escape_bits(entry.size);
}

struct pricing {
    const struct tally *tally;
    float *bits_without; /* by symbol */
};

static int price_entries(void *context, size_t turn, unsigned thread)
{
    (void)thread;
    const struct pricing *pricing = context;
    const struct tally *tally = pricing->tally;
    uint32_t first = SYMBOL_ENTRY + (uint32_t)turn * ENTRIES_PER_TURN;

    /* The entries that are prefixes of this one, shortest first. They come before it. */
    uint32_t prefixes[RUN_MAX_BYTES];
    unsigned depth = 0;
    struct token start = book_token(tally->book, first);
    for (uint32_t size = 1; size < start.size; size++)
        if ((prefixes[depth] = book_find(tally->book, (struct token){start.bytes, size})) !=
            AVL_NONE)
            depth++;

    for (uint32_t symbol = first; symbol < MIN(first + ENTRIES_PER_TURN, tally->symbols);
         symbol++) {
        struct token entry = book_token(tally->book, symbol);
        while (depth > 0 && !is_prefix(book_token(tally->book, prefixes[depth - 1]), entry))
            depth--;
        if (tally->counts[CODE_MAIN][symbol] >= MIN_WORD_USES)
            pricing->bits_without[symbol] = bits_without(tally, entry, prefixes, depth);
        prefixes[depth++] = symbol;
    }
    return 0;
}

int propose_entries(struct draft *draft, const struct tally *tally, unsigned threads)
{
    struct pricing pricing = {tally, calloc(tally->symbols, sizeof(float))};
    size_t turns = howmany(tally->symbols - SYMBOL_ENTRY, ENTRIES_PER_TURN);
    int error =
        pricing.bits_without ? parallel_for(turns, threads, price_entries, &pricing) : -ENOMEM;
    for (uint32_t symbol = SYMBOL_ENTRY; symbol < tally->symbols && !error; symbol++) {
        uint32_t count = tally->counts[CODE_MAIN][symbol];
        if (count >= MIN_WORD_USES)
            draft_offer(draft, book_token(tally->book, symbol), nothing, count,
                        pricing.bits_without[symbol] - symbol_bits(tally, symbol));
    }
    free(pricing.bits_without);
    return error;
}

void propose_used_entries(struct draft *draft, const struct tally *tally)
{
    for (uint32_t symbol = SYMBOL_ENTRY; symbol < tally->symbols; symbol++)
        if (tally->counts[CODE_MAIN][symbol] > 0)
            draft_offer(draft, book_token(tally->book, symbol), nothing,
                        tally->counts[CODE_MAIN][symbol], FLT_MAX);
}

struct word {
    const uint8_t *bytes;
    uint32_t size;
    uint32_t count;
};

static void count_word(struct word *table, unsigned bits, const uint8_t *bytes, uint32_t size)
{
    uint64_t hash = hash_bytes(bytes, size, 0);
    for (unsigned probe = 0; probe < WORD_PROBES; probe++) {
        struct word *word = &table[(hash + probe) & ((1U << bits) - 1)];
        if (word->count == 0)
            *word = (struct word){bytes, size, 0};
        if (word->size == size && memcmp(word->bytes, bytes, size) == 0) {
            word->count++;
            return;
        }
    }
}

int propose_words(struct draft *draft, const struct tally *tally)
{
    uint32_t escapes = 1;
    for (uint32_t symbol = SYMBOL_ESCAPE; symbol < SYMBOL_ENTRY; symbol++)
        escapes += tally->counts[CODE_MAIN][symbol];
    unsigned bits = MIN(top_bit(escapes) + 2, WORD_TABLE_BITS);
    struct word *table = table_alloc(sizeof *table << bits);
    if (!table)
        return -ENOMEM;

    for (size_t chunk = 0; chunk < tally->chunk_count; chunk++) {
        const struct sequence *sequence = &tally->sequences[chunk];
        const uint8_t *at = tally->chunks[chunk].bytes;
        for (uint32_t i = 0; i < sequence->count; i++) {
            uint32_t symbol = sequence->symbols[i];
            if (symbol >= SYMBOL_ESCAPE && symbol < SYMBOL_ENTRY)
                count_word(table, bits, at, run_length(symbol));
            at += symbol < SYMBOL_ENTRY ? run_length(symbol) : book_token(tally->book, symbol).size;
        }
    }
    for (const struct word *word = table; word < table + (1U << bits); word++)
        if (word->count >= MIN_WORD_USES)
            draft_offer(draft, (struct token){word->bytes, word->size}, nothing, word->count,
                        escape_bits(word->size) - tally_bits(tally, word->count));
    free(table);
    return 0;
}

/* Pairs are counted by sorting on their first entry, a range of first entries at a time. */
struct pair_pass {
    const struct tally *tally;
    uint32_t first, end; /* the range */
    uint32_t *list_ends; /* by first entry: where its followers end in `followers` */
    uint32_t *followers;
    uint32_t *times; /* by second entry; zeros between uses */
};

static void list_followers(struct pair_pass *pass)
{
    const struct tally *tally = pass->tally;
    for (uint32_t symbol = pass->first, at = 0; symbol < pass->end; symbol++) {
        pass->list_ends[symbol] = at;
        at += tally->counts[CODE_MAIN][symbol];
    }
    for (size_t chunk = 0; chunk < tally->chunk_count; chunk++) {
        const uint32_t *symbols = tally->sequences[chunk].symbols;
        uint32_t count = tally->sequences[chunk].count;
        for (uint32_t i = 0; i < count; i++)
            if (symbols[i] >= pass->first && symbols[i] < pass->end)
                pass->followers[pass->list_ends[symbols[i]]++] = i + 1 < count ? symbols[i + 1] : 0;
    }
}

static void offer_followers(struct draft *draft, const struct pair_pass *pass, uint32_t head)
{
    const struct tally *tally = pass->tally;
    const uint32_t *end = pass->followers + pass->list_ends[head];
    const uint32_t *start = end - tally->counts[CODE_MAIN][head];
    for (const uint32_t *tail = start; tail < end; tail++)
        pass->times[*tail]++;
    for (const uint32_t *tail = start; tail < end; tail++) {
        uint32_t count = pass->times[*tail];
        pass->times[*tail] = 0;
        if (count < MIN_PAIR_USES || *tail < SYMBOL_ENTRY)
            continue;
        float apart = symbol_bits(tally, head) + symbol_bits(tally, *tail);
        draft_offer(draft, book_token(tally->book, head), book_token(tally->book, *tail), count,
                    apart - tally_bits(tally, count));
    }
}

int propose_pairs(struct draft *draft, const struct tally *tally)
{
    const uint32_t *counts = tally->counts[CODE_MAIN];
    size_t room = MIN(tally->total, PAIRS_PER_PASS);
    for (uint32_t symbol = SYMBOL_ENTRY; symbol < tally->symbols; symbol++)
        room = MAX(room, counts[symbol]);
    uint32_t *memory = table_alloc((2 * (size_t)tally->symbols + room) * sizeof *memory);
    if (!memory)
        return -ENOMEM;
    struct pair_pass pass = {.tally = tally, .end = SYMBOL_ENTRY, .list_ends = memory};
    pass.times = pass.list_ends + tally->symbols;
    pass.followers = pass.times + tally->symbols;

    while (pass.end < tally->symbols) {
        pass.first = pass.end;
        for (size_t used = 0; pass.end < tally->symbols && used + counts[pass.end] <= room;)
            used += counts[pass.end++];
        list_followers(&pass);
        for (uint32_t head = pass.first; head < pass.end; head++)
            offer_followers(draft, &pass, head);
    }
    free(memory);
    return 0;
}
