#include "core/codec/phrases.h"

#include "core/base/cpu.h"
#include "core/base/error.h"
#include "core/base/memory.h"
#include "core/codec/codec.h"
#include "core/codec/trie.h"

#include <stdlib.h>

enum { MIN_BUCKETS = 1 << 13, MAX_BUCKETS = 1 << 18 }; /* 256 KiB to 8 MiB */

/* Returns whether the path is new. */
static bool add_path(struct phrases *phrases, uint32_t path, uint32_t payload)
{
    uint32_t *cells = bucket_at(phrases, path);
    uint32_t tag = tag_of(path);
    for (int way = 0; way < WAYS; way++) {
        if (cells[way] == 0) {
            cells[way] = tag | payload;
            break;
        }
        uint32_t held = cells[way] ^ tag;
        if (held < PAYLOAD_LIMIT) {
            cells[way] |= held > GOES_ON ? payload & GOES_ON : payload;
            return false;
        }
    }
    return true;
}

/* Returns the number of new paths. */
static uint32_t add_entry(struct codec *codec, uint32_t slot, bool fast_cpu)
{
    uint8_t padded[RUN_MAX_BYTES + 2 * TEXT_SLACK_BYTES];
    uint32_t starts[RUN_MAX_BYTES + TOKEN_SLACK];
    uint32_t keys[RUN_MAX_BYTES + TOKEN_SLACK];
    struct tokens tokens = {0, starts, keys};
    uint32_t op = codec->slot_ops[slot];
    uint8_t *text = memset(padded, 0, TEXT_SLACK_BYTES);
    text += TEXT_SLACK_BYTES;
    memset(mempcpy(text, codec->pool + op / RUN_MAX_BYTES, run_length(op)), 0, TEXT_SLACK_BYTES);
    tokenize(text, run_length(op), fast_cpu, &tokens);
    tokens_hash(text, fast_cpu, &tokens);

    uint32_t added = 0;
    uint32_t path = 0;
    for (uint32_t i = 0; i < tokens.count && tokens.count <= PHRASE_MAX_TOKENS; i++) {
        path = path_extend(path, keys[i]);
        added += add_path(&codec->phrases, path, i + 1 < tokens.count ? GOES_ON : slot << 1);
    }
    return added;
}

/* A guess. Entries are sorted, so each has new paths only past what it shares with the last. */
static uint32_t guess_paths(const struct book *book)
{
    uint32_t entries = book_entry_count(book);
    uint32_t new_bytes = 0;
    struct token last = {0};
    for (uint32_t symbol = SYMBOL_ENTRY; symbol < SYMBOL_ENTRY + entries; symbol++) {
        struct token entry = book_token(book, symbol);
        new_bytes += entry.size - token_shared_prefix(last, entry);
        last = entry;
    }
    return entries / 2 + new_bytes / 4;
}

/* Makes a table that `paths` would fill by half. Returns how many there really are. */
static int fill_table(struct codec *codec, uint32_t paths)
{
    struct phrases *phrases = &codec->phrases;
    phrases->buckets = MIN(MAX(paths * 2 / WAYS, MIN_BUCKETS), MAX_BUCKETS);
    free(phrases->cells);
    phrases->cells = table_alloc((size_t)phrases->buckets * WAYS * sizeof *phrases->cells);
    if (!phrases->cells)
        return -ENOMEM;
    bool fast_cpu = cpu_is_fast();
    uint32_t symbols = book_code(codec->book, CODE_MAIN)->symbols;
    paths = 0;
    for (uint32_t slot = SYMBOL_ENTRY; slot < symbols; slot++) /* the frequent get in first */
        paths += add_entry(codec, slot, fast_cpu);
    return (int)paths;
}

int phrases_build(struct codec *codec)
{
    int paths = fill_table(codec, guess_paths(codec->book));
    uint32_t buckets = codec->phrases.buckets;
    if (paths > (int)(buckets * WAYS / 5 * 3) && buckets < MAX_BUCKETS)
        paths = fill_table(codec, (uint32_t)paths);
    return MIN(paths, 0);
}

size_t phrases_bytes(const struct phrases *phrases)
{
    return (size_t)phrases->buckets * WAYS * sizeof *phrases->cells;
}

void phrases_free(struct phrases *phrases)
{
    free(phrases->cells);
}

/* The slot of a token that the table does not have. */
static uint32_t ask_tree(const struct codec *codec, const uint8_t *text,
                         const struct tokens *tokens, size_t at)
{
    struct token token = {text + tokens->starts[at], tokens->starts[at + 1] - tokens->starts[at]};
    if (token.size > TOKEN_MAX_BYTES ||
        bucket_at(&codec->phrases, path_extend(0, tokens->keys[at]))[WAYS - 1] == 0)
        return 0;
    uint32_t symbol = book_find(codec->book, token);
    return symbol == AVL_NONE ? 0 : codec->slot_of_symbol[symbol];
}

void phrases_cut(const struct codec *codec, const uint8_t *text, const struct tokens *tokens,
                 bool fast_cpu, struct segments *segments)
{
    const uint32_t *starts = tokens->starts;
    uint32_t *choices = segments->choices;
    size_t token_count = tokens->count;
    memset(choices, 0, token_count * sizeof *choices);
    if (fast_cpu)
        trie_choose_many(&codec->phrases, tokens, choices);

    size_t count = 0;
    for (size_t at = 0; at < token_count; count++) {
        uint32_t choice = choices[at];
        if (UNLIKELY(choice == 0))
            choice = trie_choose(&codec->phrases, tokens->keys + at);
        uint32_t slot = choice >> SPAN_BITS;
        segments->starts[count] = starts[at];
        segments->slots[count] = UNLIKELY(slot == 0) ? ask_tree(codec, text, tokens, at) : slot;
        __builtin_prefetch(&codec->slot_bits[slot]); /* the parser prices it next */
        at += choice & SPAN_MASK;
    }
    segments->starts[count] = starts[token_count];
    segments->count = (uint32_t)count;
}
