/*
 * Choosing a cheap mix of entries, matches and escapes for a block.
 *
 * 1. The text is cut into tokens. Those of each *duplicate*, a long stretch that has occurred
 *    before, are merged into one.
 * 2. It is cut again, greedily, into *segments*. Each is the longest entry that starts there, or
 *    else one token, which would have to be escaped. The price of each is known in bits.
 * 3. A match may stand in for a row of whole segments. Two are measured at each segment: to the
 *    last one that began with the same bytes, and at the distance of the match before. The better
 *    is priced. One pass from left to right keeps the cheapest *route* to each segment, as in a
 *    shortest-path search.
 * 4. The route to the end is followed back, and then put out from the start.
 *
 * What always holds:
 * - Routes only lead forward, so a segment's route is final when the pass reaches it.
 * - A match starts and ends at the edge of a segment, and is at most RUN_MAX_BYTES long.
 * - Hashes only suggest. Every match and entry is compared with the text before it is put out, so
 *   a collision costs bits and never correctness.
 */
#include "core/codec/parse_book.h"

#include "core/codec/codec.h"

enum {
    HASHED_BYTES = 8,

    LONG_MATCH_BYTES = 64, /* taken at once: no match is sought inside it */
    ESCAPED_BYTE_BITS = 6, /* a rough price */
};

/*
 * A route is the cheapest known way to reach a segment: its bits, the distance of its latest match,
 * and how many segments its last step spans if that is a match (else 0). The cheaper is the
 * smaller.
 */
static inline uint64_t route_of(uint64_t bits, uint32_t distance, uint32_t span)
{
    return bits << 32 | distance << 16 | span;
}

static inline uint32_t route_distance(uint64_t route)
{
    return (uint32_t)route >> 16;
}

static inline uint32_t route_span(uint64_t route)
{
    return route & 0xffff;
}

/*
 * Looking up phrases is the slow part, and is wasted on text that a long match will cover anyway.
 * So the tokens of each long duplicate are merged beforehand into one, which no book has.
 */
ALWAYS_INLINE void merge_duplicates(struct book_parser *parser, const uint8_t *text, uint32_t size,
                                    struct tokens *tokens)
{
    uint32_t *starts = tokens->starts;
    unsigned hash_bits = MIN(top_bit(tokens->count) + 1, BOOK_HASH_BITS);
    memset(parser->seen, 0, sizeof *parser->seen << hash_bits);
    size_t kept = 1;
    for (size_t token = 1, count = tokens->count; token < count; token++) {
        size_t start = starts[kept++] = starts[token];
        const uint8_t *here = text + start;
        uint64_t tail = load_le64(here + DUPLICATE_BYTES - 8);
        uint32_t hash = hash_pair(load_le64(here), tail, hash_bits);
        const uint8_t *earlier = text + parser->seen[hash];
        parser->seen[hash] = (uint16_t)start;
        if (UNLIKELY(load_le64(earlier + DUPLICATE_BYTES - 8) == tail)) {
            uint32_t length =
                common_length(here, earlier, MIN(size - (uint32_t)start, RUN_MAX_BYTES));
            if (length < DUPLICATE_BYTES)
                continue;
            while (token + 1 < count && starts[token + 2] <= start + length)
                token++;
            parser->duplicates[parser->duplicate_count++] =
                (struct duplicate){(uint16_t)start, (uint16_t)(here - earlier)};
        }
    }
    starts[kept] = size;
    tokens->count = (uint32_t)kept;
}

ALWAYS_INLINE void index_starts(struct book_parser *parser, uint32_t size)
{
    const struct segments *segments = &parser->segments;
    uint32_t words = size / 64 + 1;
    memset(parser->start_bits, 0, words * sizeof *parser->start_bits);
    uint64_t bits = 0; /* of the last word: each turn would otherwise wait for the one before */
    for (size_t i = 0, last = 0, count = segments->count; i <= count; i++) {
        size_t word = segments->starts[i] / 64;
        bits = (bits & -(uint64_t)(word == last)) | 1ULL << segments->starts[i] % 64;
        parser->start_bits[last = word] = bits;
    }
    for (uint32_t word = 0, before = 0; word < words; word++) {
        parser->starts_before[word] = before;
        before += (uint32_t)__builtin_popcountll(parser->start_bits[word]);
    }
}

/* The last segment that starts at or before `offset`. */
ALWAYS_INLINE size_t segment_at(const struct book_parser *parser, size_t offset)
{
    uint64_t upto = parser->start_bits[offset / 64] << (63 - offset % 64);
    return parser->starts_before[offset / 64] + (size_t)__builtin_popcountll(upto) - 1;
}

/*
 * Gives each segment its price, and the distance back to the last segment that began with the same
 * bytes. No turn of this loop waits for another, so its cache misses overlap.
 */
ALWAYS_INLINE void price_segments(struct book_parser *parser, const struct codec *codec,
                                  const uint8_t *text)
{
    const struct segments *segments = &parser->segments;
    const uint8_t *slot_bits = codec->slot_bits;
    const struct duplicate *duplicate = parser->duplicates;
    const struct duplicate *last_duplicate = duplicate + parser->duplicate_count;
    unsigned hash_bits = MIN(top_bit(segments->count) + 2, BOOK_HASH_BITS);
    memset(parser->seen, 0, sizeof *parser->seen << hash_bits);
    for (size_t segment = 1, count = segments->count; segment < count; segment++) {
        uint32_t start = segments->starts[segment];
        uint16_t *seen = &parser->seen[hash_start(text + start, HASHED_BYTES, hash_bits)];
        uint32_t distance = start - *seen;
        *seen = (uint16_t)start;
        uint32_t bits = slot_bits[segments->slots[segment]];
        if (UNLIKELY(segments->slots[segment] == 0)) {
            uint32_t length = segments->starts[segment + 1] - start;
            bits =
                MIN(slot_bits[SYMBOL_ESCAPE + length - 1] + length * ESCAPED_BYTE_BITS, UINT8_MAX);
            while (duplicate < last_duplicate && duplicate->start < start)
                duplicate++;
            if (duplicate < last_duplicate && duplicate->start == start)
                distance = duplicate->distance;
        }

        uint32_t symbol = REPEATS + bucket_of(distance - 1, DISTANCE_PRECISION);
        parser->prices[segment] =
            (struct price){(uint16_t)distance, codec->distance_bits[symbol], (uint8_t)bits};
    }
}

ALWAYS_INLINE void find_routes(struct book_parser *parser, const struct codec *codec,
                               const uint8_t *text, uint32_t size)
{
    const uint32_t *starts = parser->segments.starts;
    const uint8_t *match_bits = codec->slot_bits + SYMBOL_MATCH;
    const uint32_t repeat_bits = codec->distance_bits[0];
    const size_t count = parser->segments.count;
    uint64_t *routes = parser->routes;
    memset(routes, 0xff, (count + 1) * sizeof *routes);
    index_starts(parser, size);
    price_segments(parser, codec, text);

    routes[1] = route_of(0, 1, 0); /* nothing lies before the first segment to match it */
    for (size_t segment = 1; segment < count; segment++) {
        struct price price = parser->prices[segment];
        uint64_t bits = routes[segment] >> 32;
        uint32_t last = route_distance(routes[segment]);
        routes[segment + 1] =
            MIN(routes[segment + 1], route_of(bits + price.segment_bits, last, 0));

        /* Most segments have no match of even 4 bytes at either distance. */
        uint32_t start = starts[segment];
        const uint8_t *here = text + start;
        uint32_t head = load_le32(here);
        if (MIN(head ^ load_le32(here - price.distance), head ^ load_le32(here - last)) != 0)
            continue;
        uint32_t limit = MIN(size - start, RUN_MAX_BYTES);
        uint32_t far = common_length(here, here - price.distance, limit);
        uint32_t again = common_length(here, here - last, limit);
        bool repeats = again + 2 >= far;
        uint32_t length = repeats ? again : far;

        size_t to = segment_at(parser, start + length);
        bits += match_bits[(uint8_t)(starts[to] - start - 1)];
        bits += repeats ? repeat_bits : price.distance_bits;

        /* A match that covers no whole segment offers `segment` a dearer route, in vain. */
        uint64_t route = route_of(bits, repeats ? last : price.distance, (uint32_t)(to - segment));
        routes[to] = MIN(routes[to], route);
        if (UNLIKELY(starts[to] - start >= LONG_MATCH_BYTES))
            segment = to - 1;
    }
}

/* Lists the segments where the best route stops, from the last back. Returns their number. */
ALWAYS_INLINE size_t list_stops(struct book_parser *parser, const struct codec *codec)
{
    uint32_t *stops = parser->stops + PREFETCH_SEGMENTS;
    size_t count = 0;
    for (uint32_t segment = parser->segments.count; segment > 0; count++) {
        stops[count] = segment;
        __builtin_prefetch(&codec->slot_ops[parser->segments.slots[segment - 1]]);
        segment -= MAX(route_span(parser->routes[segment]), 1);
    }
    for (int i = 0; i < PREFETCH_SEGMENTS; i++)
        parser->stops[i] = 1;
    return count;
}

ALWAYS_INLINE void follow_route(struct book_parser *parser, const struct codec *codec,
                                const uint8_t *text, struct parse *parse)
{
    const struct segments *segments = &parser->segments;
    uint32_t from = 0;
    for (size_t left = list_stops(parser, codec); left-- > 0;) {
        uint32_t later = segments->slots[parser->stops[left] - 1];
        __builtin_prefetch(codec->pool + codec->slot_ops[later] / RUN_MAX_BYTES);
        __builtin_prefetch(&codec->slot_fields[later]);
        uint32_t to = parser->stops[left + PREFETCH_SEGMENTS];
        uint32_t length = segments->starts[to] - segments->starts[from];
        const uint8_t *bytes = text + segments->starts[from];
        if (route_span(parser->routes[to]))
            parse_add_match(parse, length, route_distance(parser->routes[to]));
        else if (entry_is(codec, segments->slots[from], bytes, length))
            parse_add(parse, CODE_MAIN, segments->slots[from]);
        else
            parse_add_escape(parse, bytes, length);
        from = to;
    }
}

ALWAYS_INLINE void parse_text(struct book_parser *parser, const struct codec *codec,
                              const uint8_t *text, uint32_t size, bool with_matches, bool fast_cpu,
                              struct parse *parse)
{
    struct tokens tokens = {0, parser->token_starts, parser->token_keys};
    tokenize(text, size, fast_cpu, &tokens);
    parser->duplicate_count = 0;
    if (with_matches)
        merge_duplicates(parser, text, size, &tokens);
    tokens_hash(text, fast_cpu, &tokens);
    phrases_cut(codec, text, &tokens, fast_cpu, &parser->segments);
    if (with_matches)
        find_routes(parser, codec, text, size);
    else
        memset(parser->routes, 0, (parser->segments.count + 1) * sizeof *parser->routes);
    parse_start(parse);
    follow_route(parser, codec, text, parse);
}

CPU_FAST static void parse_with_book_fast(struct book_parser *parser, const struct codec *codec,
                                          const uint8_t *text, uint32_t size, bool with_matches,
                                          struct parse *parse)
{
    parse_text(parser, codec, text, size, with_matches, true, parse);
}

void parse_with_book(struct book_parser *parser, const struct codec *codec, const uint8_t *text,
                     uint32_t size, bool with_matches, bool fast_cpu, struct parse *parse)
{
    if (fast_cpu)
        parse_with_book_fast(parser, codec, text, size, with_matches, parse);
    else
        parse_text(parser, codec, text, size, with_matches, false, parse);
}
