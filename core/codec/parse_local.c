#include "core/codec/parse_local.h"

enum {
    HASHED_BYTES = 4,
    CHAIN_STEPS = 8,
    LONG_ENOUGH_BYTES = 96, /* look no further for a better match */
    SKIP_SHIFT = 7,         /* after 128 bytes without a match, try every second; and so on */

    /* Rough prices. */
    BYTE_BITS = 5,
    MATCH_BITS = 9,
};

struct match {
    uint32_t length;
    uint32_t distance;
    int saved_bits;
};

struct search {
    struct local_parser *chains;
    const uint8_t *text;
    uint32_t size;
    const uint32_t *recent;
    unsigned hash_bits;
    uint32_t chained; /* offsets below this are in the chains */
};

ALWAYS_INLINE void chain_upto(struct search *search, uint32_t end)
{
    struct local_parser *chains = search->chains;
    for (uint32_t at = search->chained; at < end; at++) {
        uint32_t hash = hash_start(search->text + at, HASHED_BYTES, search->hash_bits);
        chains->previous[at] = chains->latest[hash];
        chains->latest[hash] = (uint16_t)at;
    }
    search->chained = end;
}

ALWAYS_INLINE void consider(struct match *best, const uint8_t *here, uint32_t limit,
                            uint32_t distance, unsigned distance_bits)
{
    uint32_t length = common_length(here, here - distance, limit);
    int saved_bits = (int)(length * BYTE_BITS) - (int)(MATCH_BITS + distance_bits);
    if (saved_bits > best->saved_bits)
        *best = (struct match){length, distance, saved_bits};
}

/* The best match at `at` (not 0) that saves more than `to_beat` bits. Its length is 0 if none. */
ALWAYS_INLINE struct match find_match(struct search *search, uint32_t at, int to_beat)
{
    const uint8_t *here = search->text + at;
    uint32_t limit = MIN(search->size - at, RUN_MAX_BYTES);
    struct match best = {0, 0, to_beat};
    for (unsigned i = 0; i < REPEATS; i++)
        if (((load_le32(here) ^ load_le32(here - search->recent[i])) & 0xffffff) == 0)
            consider(&best, here, limit, search->recent[i], 1 + i);

    chain_upto(search, at + 1);
    uint32_t earlier = at;
    for (int step = 0; step < CHAIN_STEPS && earlier > 0 && best.length < LONG_ENOUGH_BYTES;
         step++) {
        earlier = search->chains->previous[earlier];
        uint32_t probe = MAX(best.length, 3) - 3; /* a farther match must be longer to win */
        if (load_le32(search->text + earlier + probe) == load_le32(here + probe))
            consider(&best, here, limit, at - earlier, 2 + top_bit(at - earlier));
    }
    return best;
}

ALWAYS_INLINE void parse_text(struct local_parser *parser, const uint8_t *text, uint32_t size,
                              struct parse *parse)
{
    unsigned hash_bits = MIN(top_bit(size) + 2, LOCAL_HASH_BITS);
    struct search search = {parser, text, size, parse->recent, hash_bits, 0};
    memset(parser->latest, 0, sizeof *parser->latest << hash_bits);
    parse_start(parse);

    uint32_t done = 0;
    for (uint32_t at = 1; at < size;) {
        struct match match = find_match(&search, at, 0);
        if (match.length == 0) {
            at += 1 + ((at - done) >> SKIP_SHIFT);
            continue;
        }
        /* Put the match off while the next byte has a better one. */
        while (match.length < LONG_ENOUGH_BYTES && at + 1 < size) {
            struct match later = find_match(&search, at + 1, match.saved_bits + BYTE_BITS / 2);
            if (later.length == 0)
                break;
            match = later;
            at++;
        }
        while (at > done && at > match.distance && match.length < RUN_MAX_BYTES &&
               text[at - 1] == text[at - 1 - match.distance]) {
            at--;
            match.length++;
        }
        parse_add_escape(parse, text + done, at - done);
        parse_add_match(parse, match.length, match.distance);
        done = at += match.length;
    }
    parse_add_escape(parse, text + done, size - done);
}

CPU_FAST static void parse_locally_fast(struct local_parser *parser, const uint8_t *text,
                                        uint32_t size, struct parse *parse)
{
    parse_text(parser, text, size, parse);
}

void parse_locally(struct local_parser *parser, const uint8_t *text, uint32_t size, bool fast_cpu,
                   struct parse *parse)
{
    if (fast_cpu)
        parse_locally_fast(parser, text, size, parse);
    else
        parse_text(parser, text, size, parse);
}
