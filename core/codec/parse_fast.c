/*
 * The fast effort. It weighs nothing, and takes each match and entry as it comes.
 *
 * With a book, one pass merges each row of tokens that has occurred before into a single token. A
 * second looks the tokens up as phrases. A merged token is no entry, and so comes out as a match.
 * If too much has to be escaped, the book does not fit, and a plain search for matches takes over.
 */
#include "core/codec/parse_fast.h"

#include "core/codec/codec.h"
#include "core/codec/trie.h"

enum {
    MERGED_BYTES = 16, /* the book does about as well as a shorter match, and sooner */
    HASHED_BYTES = 6,  /* with no book */
    SKIP_SHIFT = 6,    /* after 64 bytes without a match, try every second; and so on */

    /* A book is given up when it has escaped this much, and a third of the text so far. */
    TOLERATED_BYTES = 512,
};

ALWAYS_INLINE unsigned forget_all(struct fast_parser *parser, uint32_t size)
{
    unsigned hash_bits = MIN(top_bit(size) + 1, FAST_HASH_BITS);
    memset(parser->seen, 0, sizeof *parser->seen << hash_bits);
    return hash_bits;
}

/* The last token that starts at or before `offset`. No token is as long as 64 bytes. */
ALWAYS_INLINE size_t token_before(const uint64_t *bits, size_t offset)
{
    const uint64_t *word = bits + offset / 64;
    uint64_t upto = word[0] << (63 - offset % 64) | word[-1] >> 1 >> offset % 64;
    return offset - (size_t)__builtin_clzll(upto);
}

/* Lists the tokens and their distances, and returns how many there are. */
ALWAYS_INLINE uint32_t merge_matches(struct fast_parser *parser, const uint8_t *text, uint32_t size)
{
    const uint64_t *start_bits = parser->start_bits + 1;
    const unsigned hash_bits = forget_all(parser, size);
    parser->token_starts[0] = parser->distances[0] = 0;
    size_t word = 0;
    uint64_t bits = start_bits[0] - 1;
    for (size_t count = 1;; count++) {
        while (bits == 0)
            bits = start_bits[++word];
        size_t at = word * 64 + (size_t)__builtin_ctzll(bits);
        bits &= bits - 1;
        parser->token_starts[count] = (uint32_t)at;
        parser->distances[count] = 0;
        if (at == size)
            return (uint32_t)count;

        uint64_t head = load_le64(text + at);
        uint64_t tail = load_le64(text + at + MERGED_BYTES - 8);
        uint16_t *seen = &parser->seen[hash_pair(head, tail, hash_bits)];
        const uint8_t *earlier = text + *seen;
        *seen = (uint16_t)at;
        if ((head ^ load_le64(earlier)) | (tail ^ load_le64(earlier + MERGED_BYTES - 8)))
            continue;
        uint32_t length =
            common_length(text + at, earlier, MIN(size - (uint32_t)at, RUN_MAX_BYTES));
        size_t end = token_before(start_bits, at + length);
        if (UNLIKELY(end == at))
            continue;
        parser->distances[count] = (uint16_t)(text + at - earlier);
        word = end / 64;
        bits = start_bits[word] & UINT64_MAX << end % 64;
    }
}

/* Not zero if the entry differs from the text, or if it takes more than one comparison to tell. */
ALWAYS_INLINE uint32_t is_in_doubt(const uint8_t *pool, uint32_t op, const uint8_t *text,
                                   uint32_t length)
{
    uint64_t differing = differing_bytes(text, pool + op / RUN_MAX_BYTES) | 1ULL << 32;
    return ((uint32_t)__builtin_ctzll(differing) < length) | (run_length(op) ^ length);
}

/* Cuts the tokens into segments, greedily, and starts to fetch their ops. */
ALWAYS_INLINE size_t list_segments(struct fast_parser *parser, const struct codec *codec,
                                   size_t tokens)
{
    size_t count = 0;
    for (size_t token = 0; token < tokens; count++) {
        uint32_t choice = parser->choices[token];
        if (UNLIKELY(choice == 0))
            choice = trie_choose(&codec->phrases, parser->token_keys + token);
        __builtin_prefetch(&codec->slot_ops[choice >> SPAN_BITS]);
        parser->segments[count] = (struct fast_segment){(uint32_t)token, choice >> SPAN_BITS};
        token += choice & SPAN_MASK;
    }
    for (size_t i = 0; i < PREFETCH_ENTRIES; i++)
        parser->segments[count + i] = (struct fast_segment){(uint32_t)tokens, 0};
    return count;
}

/* Matches and entries come in no predictable order, so it does not branch on which. */
ALWAYS_INLINE bool put_segments(const struct fast_parser *parser, const struct codec *codec,
                                const uint8_t *text, size_t count, struct parse *parse)
{
    const uint32_t *ops = codec->slot_ops;
    const uint8_t *pool = codec->pool;
    uint32_t *slots = parse->values[CODE_MAIN];
    uint32_t *distances = parse->values[CODE_DISTANCE];
    uint32_t last_distance = 1;
    uint32_t matched_bytes = 0;
    for (const struct fast_segment *segment = parser->segments; segment < parser->segments + count;
         segment++) {
        uint32_t later = segment[PREFETCH_ENTRIES].slot;
        __builtin_prefetch(pool + ops[later] / RUN_MAX_BYTES);
        __builtin_prefetch(&codec->slot_fields[later]);
        uint32_t slot = segment->slot;
        uint32_t start = parser->token_starts[segment->token];
        uint32_t length = parser->token_starts[segment[1].token] - start;
        uint32_t distance = parser->distances[segment->token];
        uint32_t if_match = -(uint32_t)((slot == 0) & (distance != 0));
        uint32_t doubt = is_in_doubt(pool, ops[slot], text + start, length) | (slot == 0);
        if (UNLIKELY(doubt & ~if_match) && !entry_is(codec, slot, text + start, length)) {
            parse->counts[CODE_MAIN] = (uint32_t)(slots - parse->values[CODE_MAIN]);
            parse_add_escape(parse, text + start, length);
            slots = parse->values[CODE_MAIN] + parse->counts[CODE_MAIN];
            if (parse->counts[CODE_BYTE] > TOLERATED_BYTES + start / 3)
                return false;
            continue;
        }
        *slots++ = slot | ((SYMBOL_MATCH + length - 1) & if_match);
        *distances = distance_value(distance) & -(uint32_t)(distance != last_distance);
        distances += if_match & 1;
        matched_bytes += length & if_match;
        last_distance ^= (last_distance ^ distance) & if_match;
    }
    parse->counts[CODE_MAIN] = (uint32_t)(slots - parse->values[CODE_MAIN]);
    parse->counts[CODE_DISTANCE] = (uint32_t)(distances - parse->values[CODE_DISTANCE]);
    parse->matched_bytes = matched_bytes;
    return true;
}

ALWAYS_INLINE bool use_book(struct fast_parser *parser, const struct codec *codec,
                            const uint8_t *text, uint32_t size, bool fast_cpu, struct parse *parse)
{
    tokenize_to_bits(text, size, fast_cpu, parser->start_bits + 1);
    struct tokens tokens = {merge_matches(parser, text, size), parser->token_starts,
                            parser->token_keys};
    tokens_hash(text, fast_cpu, &tokens);
    memset(parser->choices, 0, tokens.count * sizeof *parser->choices);
    if (fast_cpu)
        trie_choose_many(&codec->phrases, &tokens, parser->choices);
    parse_start(parse);
    return put_segments(parser, codec, text, list_segments(parser, codec, tokens.count), parse);
}

ALWAYS_INLINE void use_no_book(struct fast_parser *parser, const uint8_t *text, uint32_t size,
                               struct parse *parse)
{
    const unsigned hash_bits = forget_all(parser, size);
    parse_start(parse);
    uint32_t done = 0;
    for (uint32_t at = 1; at < size;) {
        const uint8_t *here = text + at;
        uint16_t *seen = &parser->seen[hash_start(here, HASHED_BYTES, hash_bits)];
        const uint8_t *earlier = text + *seen;
        *seen = (uint16_t)at;
        if (load_le32(here) != load_le32(earlier)) {
            at += 1 + ((at - done) >> SKIP_SHIFT);
            continue;
        }
        /* It may have begun up to 7 bytes sooner. */
        uint32_t back =
            (uint32_t)__builtin_clzll((load_le64(here - 8) ^ load_le64(earlier - 8)) | 1) / 8;
        back = MIN(back, MIN((uint32_t)(earlier - text), at - done));
        uint32_t length = common_length(here, earlier, MIN(size - at, RUN_MAX_BYTES - back));
        parse_add_escape(parse, text + done, at - back - done);
        parse_add_match(parse, back + length, (uint32_t)(here - earlier));
        done = at += length;
        parser->seen[hash_start(text + at - 2, HASHED_BYTES, hash_bits)] = (uint16_t)(at - 2);
    }
    parse_add_escape(parse, text + done, size - done);
}

ALWAYS_INLINE const struct codec *parse_text(struct fast_parser *parser, const struct codec *codec,
                                             const uint8_t *text, uint32_t size, bool fast_cpu,
                                             struct parse *parse)
{
    if (codec && use_book(parser, codec, text, size, fast_cpu, parse))
        return codec;
    use_no_book(parser, text, size, parse);
    return NULL;
}

CPU_FAST static const struct codec *parse_with_vectors(struct fast_parser *parser,
                                                       const struct codec *codec,
                                                       const uint8_t *text, uint32_t size,
                                                       struct parse *parse)
{
    return parse_text(parser, codec, text, size, true, parse);
}

const struct codec *parse_fast(struct fast_parser *parser, const struct codec *codec,
                               const uint8_t *text, uint32_t size, bool fast_cpu,
                               struct parse *parse)
{
    if (fast_cpu)
        return parse_with_vectors(parser, codec, text, size, parse);
    return parse_text(parser, codec, text, size, false, parse);
}
