#include "core/codec/local_codes.h"

#include "core/base/error.h"
#include "core/book/huffman.h"
#include "core/codec/bits.h"

/* The lengths are themselves Huffman-coded: a symbol for each length, and two for runs of zeros. */
enum {
    FEW_ZEROS = SMALL_CODE_MAX_BITS + 1,
    MANY_ZEROS,
    META_SYMBOLS,
    META_MAX_BITS = 7,
    META_LENGTH_BITS = 3,
};

static const struct range zero_runs[] = {{3, 3}, {11, 7}};

struct item {
    uint8_t symbol;
    uint8_t extra;
};

static size_t list_items(const uint8_t *lengths, uint32_t count, struct item *items)
{
    const uint32_t longest = zero_runs[1].first + (1U << zero_runs[1].extra_bits) - 1;
    size_t listed = 0;
    for (uint32_t at = 0; at < count;) {
        uint32_t zeros = 0;
        while (at + zeros < count && zeros < longest && lengths[at + zeros] == 0)
            zeros++;
        if (zeros < zero_runs[0].first) {
            items[listed++] = (struct item){lengths[at++], 0};
            continue;
        }
        int many = zeros >= zero_runs[1].first;
        items[listed++] =
            (struct item){(uint8_t)(FEW_ZEROS + many), (uint8_t)(zeros - zero_runs[many].first)};
        at += zeros;
    }
    return listed;
}

uint8_t *local_codes_write(const struct local_codes *codes, uint8_t *to)
{
    struct item items[LOCAL_CODES_MAX_SYMBOLS];
    size_t count = 0;
    for (enum code_kind kind = 0; kind < CODE_KINDS; kind++)
        if (local_codes_has(codes, kind))
            count += list_items(codes->lengths[kind], codes->symbols[kind], items + count);

    uint32_t counts[META_SYMBOLS] = {0};
    uint8_t lengths[META_SYMBOLS];
    uint32_t words[META_SYMBOLS];
    for (size_t i = 0; i < count; i++)
        counts[items[i].symbol]++;
    if (huffman_lengths(counts, META_SYMBOLS, META_MAX_BITS, lengths) < 0 ||
        huffman_words(lengths, META_SYMBOLS, META_MAX_BITS, words) < 0)
        return NULL;

    struct bit_writer writer = {to, 0, 0};
    for (int symbol = 0; symbol < META_SYMBOLS; symbol++)
        bits_put(&writer, field_of(lengths[symbol], META_LENGTH_BITS));
    for (size_t i = 0; i < count; i++) {
        uint8_t symbol = items[i].symbol;
        bits_put(&writer, field_of(words[symbol], lengths[symbol]));
        if (symbol >= FEW_ZEROS)
            bits_put(&writer, field_of(items[i].extra, zero_runs[symbol - FEW_ZEROS].extra_bits));
    }
    return bits_finish(&writer);
}

struct meta_reader {
    const uint8_t *bytes;
    size_t size;
    size_t position;
    uint8_t lengths[META_SYMBOLS];
    uint8_t by_prefix[1 << META_MAX_BITS]; /* META_SYMBOLS where no word starts so */
};

static uint32_t take(struct meta_reader *reader, unsigned count)
{
    return bits_take(reader->bytes, reader->size, &reader->position, count);
}

static int read_meta_code(struct meta_reader *reader)
{
    uint32_t words[META_SYMBOLS];
    for (int symbol = 0; symbol < META_SYMBOLS; symbol++)
        reader->lengths[symbol] = (uint8_t)take(reader, META_LENGTH_BITS);
    int error = huffman_words(reader->lengths, META_SYMBOLS, META_MAX_BITS, words);
    memset(reader->by_prefix, META_SYMBOLS, sizeof reader->by_prefix);
    for (int symbol = 0; symbol < META_SYMBOLS && !error; symbol++) {
        int spare_bits = META_MAX_BITS - reader->lengths[symbol];
        if (reader->lengths[symbol])
            memset(reader->by_prefix + (words[symbol] << spare_bits), symbol, 1U << spare_bits);
    }
    return error;
}

/* `lengths` starts as zeros. */
static int read_lengths(struct meta_reader *reader, uint8_t *lengths, uint32_t count)
{
    uint32_t at = 0;
    while (at < count) {
        uint64_t window = bits_peek(reader->bytes, reader->size, reader->position);
        uint8_t symbol = reader->by_prefix[window >> (64 - META_MAX_BITS)];
        if (symbol == META_SYMBOLS)
            return -E_DAMAGED;
        reader->position += reader->lengths[symbol];
        if (symbol < FEW_ZEROS) {
            lengths[at++] = symbol;
        } else {
            struct range run = zero_runs[symbol - FEW_ZEROS];
            at += run.first + take(reader, run.extra_bits);
        }
    }
    return at == count ? 0 : -E_DAMAGED;
}

int local_codes_read(const uint8_t *bytes, size_t size, struct local_codes *codes)
{
    struct meta_reader reader = {.bytes = bytes, .size = size};
    memset(codes->lengths, 0, sizeof codes->lengths);
    int error = read_meta_code(&reader);
    for (enum code_kind kind = 0; kind < CODE_KINDS && !error; kind++)
        if (local_codes_has(codes, kind))
            error = read_lengths(&reader, codes->lengths[kind], codes->symbols[kind]);
    size_t taken = (reader.position + 7) / 8;
    return error || taken > size ? -E_DAMAGED : (int)taken;
}
