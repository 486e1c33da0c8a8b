/*
 * The best effort: a shortest path through the bytes of the text, at real prices.
 *
 * The text is taken in *stretches*. A pass from left to right keeps the cheapest *route* to each
 * offset. From there it offers a step for each entry that starts there, for each length of the
 * matches that it finds, and for one more escaped byte. The route to the end is then put out, and
 * its symbols are counted. The next stretch is priced by all counts so far, so the prices approach
 * the codes that the block will carry. A book that does not fit thus prices itself out.
 *
 * Searching is the slow part. It is left out where a later offset is known to be cheaper to reach,
 * since what remains of a match can be taken from there.
 *
 * What always holds:
 * - Routes only lead forward, so a route is final when the pass reaches it.
 * - Every offset that the pass visits has a route.
 * - Hashes only suggest. Every match and entry is compared with the text before it is put out.
 * - Nothing is kept from one block to the next, so the same text always gives the same bytes.
 */
#include "core/codec/parse_best.h"

#include "core/codec/trie.h"

/* Each chain links the offsets that start with so many equal bytes, and is followed so far. */
static const struct {
    uint32_t bytes;
    uint32_t steps;
} chains[CHAINS] = {{4, 2}, {8, 4}, {16, 12}};

enum {
    LONG_MATCH_BYTES = 128, /* it is taken at once, */
    OPEN_END_BYTES = 12, /* but may end this much sooner, unless it is the longest there can be */
    REDONE_STEPS = 2,    /* the end of a stretch cuts its last steps short */
    PREFETCH_TOKENS = 3,

    /* By how much an offset may be dearer than a later one, and still be searched for entries. */
    ENTRY_MARGIN = 6 * BIT,
    /* By how much it must be cheaper, inside a token, to be searched for matches. */
    INNER_MARGIN = 4 * BIT,
};

enum step { STEP_ENTRY, STEP_MATCH, STEP_ESCAPE };
enum { WHICH_BITS = 21, WHICH_MASK = (1 << WHICH_BITS) - 1, RECENTS = 64 / WHICH_BITS };

static_assert((int)WIDE_BYTES <= WHICH_MASK && (int)BOOK_MAX_SYMBOLS <= WHICH_MASK,
              "a route holds any distance or slot");
static_assert(STRETCH_BYTES > REDONE_STEPS * RUN_MAX_BYTES, "every stretch puts something out");

/* Its price, and its last step: the kind, the slot or distance, and the length. Less is cheaper. */
static inline uint64_t route_of(uint32_t price, enum step step, uint32_t which, uint32_t length)
{
    return (uint64_t)price << 32 | (uint32_t)step << 30 | which << 8 | (length - 1);
}

static inline uint32_t price_of(uint64_t route)
{
    return (uint32_t)(route >> 32);
}

static inline enum step step_of(uint64_t route)
{
    return (uint32_t)route >> 30;
}

static inline uint32_t which_of(uint64_t route)
{
    return (uint32_t)route >> 8 & WHICH_MASK;
}

static inline uint32_t length_of(uint64_t route)
{
    return run_length((uint32_t)route);
}

/* Offsets called `at` count from its start. */
struct stretch {
    struct best_parser *parser;
    const struct codec *codec;
    const uint8_t *text; /* of the block */
    uint32_t start;
    uint32_t size;
    struct tokens tokens;
};

ALWAYS_INLINE void link_chain(struct best_parser *parser, int chain, const uint8_t *text,
                              uint32_t size)
{
    unsigned bits = MIN(top_bit(size) + 1, CHAIN_HASH_BITS);
    unsigned bytes = chains[chain].bytes;
    memset(parser->latest, 0, sizeof *parser->latest << bits);
    for (uint32_t at = 0; at < size; at++) {
        uint32_t hash =
            bytes <= 8 ? hash_start(text + at, bytes, bits)
                       : hash_pair(load_le64(text + at), load_le64(text + at + bytes - 8), bits);
        parser->previous[chain][at] = parser->latest[hash];
        parser->latest[hash] = at;
    }
}

ALWAYS_INLINE void offer(uint64_t *route, uint64_t other)
{
    *route = MIN(*route, other);
}

/* Tells the offsets that a step passes over what it costs to reach its end. */
ALWAYS_INLINE void set_bounds(struct best_parser *parser, uint32_t at, uint32_t length)
{
    uint32_t price = price_of(parser->routes[at + length]);
    for (uint32_t i = 1; i < length; i++)
        parser->bounds[at + i] = MIN(parser->bounds[at + i], price);
}

/* Offers the lengths of a match that are above `longest`. Returns the longest there is now. */
ALWAYS_INLINE uint32_t offer_match(const struct stretch *stretch, uint32_t at, uint32_t distance,
                                   uint32_t symbol, uint32_t longest)
{
    struct best_parser *parser = stretch->parser;
    const uint8_t *here = stretch->text + stretch->start + at;
    uint32_t most = common_length(here, here - distance, MIN(stretch->size - at, RUN_MAX_BYTES));
    uint32_t least =
        most < LONG_MATCH_BYTES ? longest + 1 : MAX(longest + 1, most - OPEN_END_BYTES);
    uint32_t price = price_of(parser->routes[at]) + parser->prices.of[CODE_DISTANCE][symbol];
    for (uint32_t length = least; length <= most; length++)
        offer(&parser->routes[at + length],
              route_of(price + parser->prices.runs[SYMBOL_MATCH + length - 1], STEP_MATCH, distance,
                       length));
    return MAX(longest, most);
}

/* Cheap distances come first, and a dearer one only adds lengths. Returns the longest. */
ALWAYS_INLINE uint32_t offer_matches(const struct stretch *stretch, uint32_t at)
{
    const struct best_parser *parser = stretch->parser;
    uint32_t offset = stretch->start + at;
    const uint8_t *here = stretch->text + offset;
    uint32_t longest = 1;
    for (uint32_t i = 0; i < RECENTS; i++) {
        uint32_t distance = parser->recents[at] >> i * WHICH_BITS & WHICH_MASK;
        if ((uint16_t)(load_le32(here) ^ load_le32(here - distance)) == 0)
            longest = offer_match(stretch, at, distance, i, longest);
    }
#pragma GCC unroll 4
    for (int chain = 0; chain < CHAINS; chain++) {
        /* Past this length, the next chain has all that could be longer. */
        uint32_t enough = chain + 1 < CHAINS ? chains[chain + 1].bytes - 1 : RUN_MAX_BYTES;
        uint32_t earlier = offset;
        for (uint32_t step = 0;
             step < chains[chain].steps && longest < MIN(enough, stretch->size - at) &&
             (earlier = parser->previous[chain][earlier]) > 0;
             step++) {
            uint32_t probe = MAX(longest, 3) - 3;
            uint32_t distance = offset - earlier;
            if (load_le32(here - distance + probe) == load_le32(here + probe))
                longest = offer_match(stretch, at, distance,
                                      distance_symbol(distance_value(distance)), longest);
        }
    }
    return longest;
}

ALWAYS_INLINE void offer_entries(const struct stretch *stretch, uint32_t token)
{
    struct best_parser *parser = stretch->parser;
    const struct phrases *phrases = &stretch->codec->phrases;
    const uint32_t *keys = stretch->tokens.keys;
    for (uint32_t i = 0, path = 0; i < PREFETCH_TOKENS; i++)
        __builtin_prefetch(
            bucket_at(phrases, path = path_extend(path, keys[token + PREFETCH_TOKENS + i])));

    uint32_t at = stretch->tokens.starts[token];
    uint32_t price = price_of(parser->routes[at]);
    uint32_t longest = 0;
    for (uint32_t path = 0, payload = GOES_ON;
         payload & GOES_ON && token < stretch->tokens.count;) {
        path = path_extend(path, keys[token++]);
        if ((payload = trie_probe(phrases, path)) >= PAYLOAD_LIMIT)
            break;
        uint32_t slot = payload >> 1;
        uint32_t length = stretch->tokens.starts[token] - at;
        if (slot == 0 || length > RUN_MAX_BYTES)
            continue;
        uint64_t route = route_of(price + parser->prices.of[CODE_MAIN][ranked_symbol(slot)],
                                  STEP_ENTRY, slot, length);
        if (route < parser->routes[at + length] &&
            run_length(stretch->codec->slot_ops[slot]) == length)
            parser->routes[at + (longest = length)] = route;
    }
    set_bounds(parser, at, longest);
}

/* The cheapest route that ends in an escape. Its price leaves out the word for its length. */
struct escape {
    uint32_t price;
    uint32_t length;
};

ALWAYS_INLINE void offer_escape(struct best_parser *parser, uint32_t at, uint8_t byte,
                                struct escape *escape)
{
    const uint32_t *length_prices = parser->prices.runs + SYMBOL_ESCAPE;
    uint32_t price = price_of(parser->routes[at]);
    uint32_t so_far = escape->length % RUN_MAX_BYTES;
    bool starts_anew =
        so_far == 0 || price + length_prices[0] < escape->price + length_prices[so_far];
    escape->price = (starts_anew ? price : escape->price) + parser->prices.of[CODE_BYTE][byte];
    escape->length = starts_anew ? 1 : so_far + 1;
    offer(&parser->routes[at + 1], route_of(escape->price + length_prices[escape->length - 1],
                                            STEP_ESCAPE, 0, escape->length));
}

ALWAYS_INLINE void find_routes(const struct stretch *stretch, const uint32_t *recent)
{
    struct best_parser *parser = stretch->parser;
    memset(parser->routes, 0xff, (stretch->size + 1) * sizeof *parser->routes);
    memset(parser->bounds, 0x7f, stretch->size * sizeof *parser->bounds);
    parser->routes[0] = parser->recents[0] = 0;
    for (int i = 0; i < RECENTS; i++)
        parser->recents[0] |= (uint64_t)recent[i] << i * WHICH_BITS;

    struct escape escape = {0, 0};
    for (uint32_t at = 0, token = 0; at < stretch->size; at++) {
        uint64_t route = parser->routes[at];
        if (at > 0) {
            uint64_t before = parser->recents[at - length_of(route)];
            parser->recents[at] =
                step_of(route) == STEP_MATCH ? before << WHICH_BITS | which_of(route) : before;
        }
        offer_escape(parser, at, stretch->text[stretch->start + at], &escape);

        while (stretch->codec && stretch->tokens.starts[token] < at)
            token++;
        bool starts_token = stretch->codec && stretch->tokens.starts[token] == at;
        if (starts_token && price_of(route) < parser->bounds[at] + ENTRY_MARGIN)
            offer_entries(stretch, token);

        uint32_t margin = starts_token || !stretch->codec ? 0 : INNER_MARGIN;
        if (stretch->start + at == 0 || price_of(route) + margin >= parser->bounds[at])
            continue;
        uint32_t longest = offer_matches(stretch, at);
        if (longest < LONG_MATCH_BYTES) {
            set_bounds(parser, at, longest);
        } else {
            at += longest - (longest < RUN_MAX_BYTES ? OPEN_END_BYTES : 0) - 1;
            escape.length = 0;
        }
    }
}

/* Returns how many bytes it has put out. */
ALWAYS_INLINE uint32_t follow_route(const struct stretch *stretch, uint32_t left_out,
                                    struct parse *parse)
{
    struct best_parser *parser = stretch->parser;
    uint32_t count = 0;
    for (uint32_t at = stretch->size; at > 0; at -= length_of(parser->routes[at]))
        parser->stops[count++] = at;
    uint32_t done = 0;
    for (; count-- > left_out; done = parser->stops[count]) {
        uint64_t route = parser->routes[parser->stops[count]];
        const uint8_t *bytes = stretch->text + stretch->start + done;
        if (step_of(route) == STEP_MATCH)
            parse_add_match(parse, length_of(route), which_of(route));
        else if (step_of(route) == STEP_ENTRY &&
                 entry_is(stretch->codec, which_of(route), bytes, length_of(route)))
            parse_add(parse, CODE_MAIN, which_of(route));
        else
            parse_add_escape(parse, bytes, length_of(route));
    }
    return done;
}

ALWAYS_INLINE void count_since(const struct parse *parse, const uint32_t from[CODE_KINDS],
                               struct symbol_counts *counts)
{
#pragma GCC unroll 4
    for (enum code_kind kind = 0; kind < CODE_KINDS; kind++)
        for (uint32_t i = from[kind]; i < parse->counts[kind]; i++)
            counts->of[kind][small_symbol(kind, parse->values[kind][i])] += ONCE;
}

ALWAYS_INLINE void parse_text(struct best_parser *parser, const struct codec *codec,
                              const uint8_t *text, uint32_t size, bool fast_cpu,
                              struct parse *parse)
{
#pragma GCC unroll 4
    for (int chain = 0; chain < CHAINS; chain++)
        link_chain(parser, chain, text, size);
    if (codec)
        parser->counts = codec->expected;
    else
        prices_expect_no_book(text, size, &parser->counts);

    parse_start(parse);
    struct stretch stretch = {parser, codec, text,
                              .tokens = {0, parser->token_starts, parser->token_keys}};
    while (stretch.start < size) {
        uint32_t before[CODE_KINDS];
        memcpy(before, parse->counts, sizeof before);
        stretch.size = MIN(size - stretch.start, STRETCH_BYTES);
        if (codec) {
            tokenize(text + stretch.start, stretch.size, fast_cpu, &stretch.tokens);
            tokens_hash(text + stretch.start, fast_cpu, &stretch.tokens);
        }
        prices_from(&parser->counts, &parser->prices);
        find_routes(&stretch, parse->recent);
        stretch.start +=
            follow_route(&stretch, stretch.start + stretch.size < size ? REDONE_STEPS : 0, parse);
        count_since(parse, before, &parser->counts);
    }
}

CPU_FAST static void parse_best_fast(struct best_parser *parser, const struct codec *codec,
                                     const uint8_t *text, uint32_t size, struct parse *parse)
{
    parse_text(parser, codec, text, size, true, parse);
}

void parse_best(struct best_parser *parser, const struct codec *codec, const uint8_t *text,
                uint32_t size, bool fast_cpu, struct parse *parse)
{
    if (fast_cpu)
        parse_best_fast(parser, codec, text, size, parse);
    else
        parse_text(parser, codec, text, size, false, parse);
}
