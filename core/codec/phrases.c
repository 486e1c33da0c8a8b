#include "core/codec/phrases.h"

#include "core/base/cpu.h"
#include "core/base/error.h"
#include "core/base/memory.h"
#include "core/codec/codec.h"

#include <stdlib.h>

#ifdef __x86_64__
#include <immintrin.h>
#endif

/*
 * A cell is a tag from the path's hash, then the slot of the entry that ends here (0 for none),
 * then a bit that says that longer paths go on from here. Tags are odd; an empty cell is zero.
 */
enum { WAYS = 8, PAYLOAD_BITS = 19, GOES_ON = 1 };
enum { MIN_BUCKETS = 1 << 13, MAX_BUCKETS = 1 << 18 }; /* 256 KiB to 8 MiB */
#define PAYLOAD_LIMIT (1U << PAYLOAD_BITS)

static inline uint64_t path_extend(uint64_t path, uint32_t key)
{
    return ((path << 23 | path >> 41) + key) * 0x9e3779b97f4a7c15U;
}

static inline uint32_t *bucket_at(const struct phrases *phrases, uint64_t path)
{
    return phrases->cells + ((path >> 32) * phrases->buckets >> 32) * WAYS;
}

static inline uint32_t tag_of(uint64_t path)
{
    return ((uint32_t)path | PAYLOAD_LIMIT) & ~(PAYLOAD_LIMIT - 1);
}

/* Gives the payload of the cell with this tag, or PAYLOAD_LIMIT or more if there is none. */
typedef uint32_t prober(const uint32_t *cells, uint32_t tag);

static inline uint32_t probe_portable(const uint32_t *cells, uint32_t tag)
{
    uint32_t least = UINT32_MAX;
    for (int way = 0; way < WAYS; way++)
        least = MIN(least, cells[way] ^ tag);
    return least;
}

#ifdef __x86_64__
CPU_FAST static inline uint32_t probe_fast(const uint32_t *cells, uint32_t tag)
{
    __m256i tags = _mm256_srli_epi32(_mm256_load_si256((const __m256i *)cells), PAYLOAD_BITS);
    __m256i equal = _mm256_cmpeq_epi32(tags, _mm256_set1_epi32((int)(tag >> PAYLOAD_BITS)));
    unsigned ways = (unsigned)_mm256_movemask_ps(_mm256_castsi256_ps(equal));
    return cells[_tzcnt_u32(ways) % WAYS] ^ tag;
}
#else
#define probe_fast probe_portable
#endif

/* Returns whether the path is new. */
static bool add_path(struct phrases *phrases, uint64_t path, uint32_t payload)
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
    uint32_t op = codec->slots[slot].op;
    uint8_t *text = memset(padded, 0, TEXT_SLACK_BYTES);
    text += TEXT_SLACK_BYTES;
    memset(mempcpy(text, codec->pool + op / RUN_MAX_BYTES, run_length(op)), 0, TEXT_SLACK_BYTES);
    tokenize(text, run_length(op), fast_cpu, &tokens);

    uint32_t added = 0;
    uint64_t path = 0;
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

void phrases_free(struct phrases *phrases)
{
    free(phrases->cells);
}

/* The slot of a token that the table does not have. */
static uint32_t ask_tree(const struct codec *codec, const uint8_t *text,
                         const struct tokens *tokens, uint32_t at)
{
    if (bucket_at(&codec->phrases, path_extend(0, tokens->keys[at]))[WAYS - 1] == 0)
        return 0;
    struct token token = {text + tokens->starts[at], tokens->starts[at + 1] - tokens->starts[at]};
    uint32_t symbol = book_find(codec->book, token);
    return symbol == AVL_NONE ? 0 : codec->slot_of_symbol[symbol];
}

/*
 * A lane walks the trie from one token on. A choice is the longest entry found from a token: its
 * slot above the number of tokens that it spans.
 */
enum { LANES = 12, LANE_MIN_TOKENS = 64, SPAN_BITS = 6, SPAN_MASK = 63, NO_ENTRY = 1 };

struct lane {
    uint64_t path;
    uint32_t start;
    uint32_t span; /* the tokens in `path` */
    uint32_t choice;
    uint32_t end; /* of the lane's share of the text */
};

KERNEL struct lane lane_at(const uint32_t *keys, uint32_t start, uint32_t end)
{
    return (struct lane){path_extend(0, keys[start]), start, 1, NO_ENTRY, end};
}

/* One probe, with no branch: the lane goes one token deeper, or starts again after its choice. */
KERNEL void lane_step(struct lane *lane, const struct phrases *phrases, const uint32_t *keys,
                      uint32_t *choices, prober *probe)
{
    uint32_t payload = probe(bucket_at(phrases, lane->path), tag_of(lane->path));
    uint32_t found = payload >> 1 << SPAN_BITS | lane->span;
    uint32_t choice = lane->choice;
    choice ^= (choice ^ found) & -(uint32_t)(payload - 2 < PAYLOAD_LIMIT - 2);
    choices[lane->start] = choice;

    uint32_t ended = (payload & ~(PAYLOAD_LIMIT - 2)) ^ GOES_ON;
    uint64_t deeper = -(uint64_t)((ended | lane->span / PHRASE_MAX_TOKENS) == 0);
    uint32_t start = lane->start + (choice & SPAN_MASK & ~(uint32_t)deeper);
    uint32_t depth = lane->span & (uint32_t)deeper;
    uint64_t path = path_extend(lane->path & deeper, keys[start + depth]);
    __builtin_prefetch(bucket_at(phrases, path));
    lane->path = path;
    lane->start = start;
    lane->span = depth + 1;
    lane->choice = ((choice - NO_ENTRY) & (uint32_t)deeper) + NO_ENTRY;
}

/* Each probe waits for memory, so several lanes take turns, each on its own share of the text. */
KERNEL void run_lanes(const struct phrases *phrases, const struct tokens *tokens, uint32_t *choices,
                      prober *probe)
{
    const uint32_t *keys = tokens->keys;
    struct lane lanes[LANES];
    uint32_t count = MIN(tokens->count / LANE_MIN_TOKENS + 1, LANES);
    for (uint32_t i = 0; i < count; i++)
        lanes[i] = lane_at(keys, tokens->count * i / count, tokens->count * (i + 1) / count);
    for (struct lane *end = lanes + count; end > lanes;) {
        for (struct lane *lane = lanes; lane < end; lane++) {
            lane_step(lane, phrases, keys, choices, probe);
            if (UNLIKELY(lane->start >= lane->end))
                *lane = *--end;
        }
    }
}

KERNEL void cut(const struct codec *codec, const uint8_t *text, const struct tokens *tokens,
                struct pieces *pieces, prober *probe)
{
    const struct phrases phrases = codec->phrases;
    const uint32_t *starts = tokens->starts;
    uint32_t *choices = pieces->choices;
    uint32_t token_count = tokens->count;
    memset(choices, 0, token_count * sizeof *choices);
    run_lanes(&phrases, tokens, choices, probe);

    uint32_t count = 0;
    for (uint32_t at = 0; at < token_count; at += choices[at] & SPAN_MASK) {
        /* Where a phrase reaches into the next lane's share, walk alone until the two agree. */
        if (UNLIKELY(choices[at] == 0))
            for (struct lane lane = lane_at(tokens->keys, at, 0); lane.start == at;)
                lane_step(&lane, &phrases, tokens->keys, choices, probe);
        uint32_t slot = choices[at] >> SPAN_BITS;
        pieces->starts[count] = starts[at];
        pieces->slots[count++] = UNLIKELY(slot == 0) ? ask_tree(codec, text, tokens, at) : slot;
    }
    pieces->starts[count] = starts[token_count];
    pieces->count = count;
}

CPU_FAST static void cut_fast(const struct codec *codec, const uint8_t *text,
                              const struct tokens *tokens, struct pieces *pieces)
{
    cut(codec, text, tokens, pieces, probe_fast);
}

void phrases_cut(const struct codec *codec, const uint8_t *text, const struct tokens *tokens,
                 bool fast_cpu, struct pieces *pieces)
{
    if (fast_cpu)
        cut_fast(codec, text, tokens, pieces);
    else
        cut(codec, text, tokens, pieces, probe_portable);
}
