/* Compiles a book into the fast tables. */
#include "core/codec/codec.h"

#include "core/base/error.h"
#include "core/base/memory.h"
#include "core/book/image.h"
#include "core/codec/bits.h"

#include <stdlib.h>

/* Ops and entries lie by rank: by length, then by symbol. So each length has a row of each. */
struct rows {
    uint32_t
        symbols[HUFFMAN_MAX_BITS + 1];    /* first how many it has, and then where its next goes */
    uint32_t bytes[HUFFMAN_MAX_BITS + 1]; /* likewise */
};

/* E_DAMAGED unless every symbol has a word, and the code is complete. */
static int start_rows(struct codec *codec, const uint8_t *const lengths[CODE_KINDS],
                      struct rows *rows)
{
    uint64_t taken = 0;
    for (unsigned bits = 1; bits <= HUFFMAN_MAX_BITS; bits++)
        taken = 2 * taken + rows->symbols[bits];
    if (rows->symbols[0] > 0 || taken != 1ULL << HUFFMAN_MAX_BITS)
        return -E_DAMAGED;
    decode_table_of_book(&codec->tables[CODE_MAIN], rows->symbols);
    int error = 0;
    for (enum code_kind kind = CODE_DISTANCE; kind < CODE_KINDS && !error; kind++)
        error = memchr(lengths[kind], 0, small_code_symbols(kind))
                    ? -E_DAMAGED
                    : decode_table_small(&codec->tables[kind], kind, lengths[kind],
                                         small_code_symbols(kind));

    uint32_t rank = 0;
    uint32_t offset = POOL_START;
    for (unsigned bits = 1; bits <= HUFFMAN_MAX_BITS; bits++) {
        rank += rows->symbols[bits];
        offset += rows->bytes[bits];
        rows->symbols[bits] = rank - rows->symbols[bits];
        rows->bytes[bits] = offset - rows->bytes[bits];
    }
    codec->symbols = rank;
    codec->pool_bytes = offset + POOL_SLACK_BYTES;
    if (error || !(codec->ops = table_alloc(2 * sizeof *codec->ops * rank + codec->pool_bytes)))
        return first_error(error, -ENOMEM);
    codec->slot_ops = codec->ops + rank;
    codec->pool = (uint8_t *)(codec->slot_ops + rank);
    for (uint32_t symbol = 0; symbol < SYMBOL_ENTRY; symbol++)
        codec->ops[rows->symbols[lengths[CODE_MAIN][symbol]]++] = symbol;
    return 0;
}

static void count_symbol(struct rows *rows, unsigned bits, uint32_t size)
{
    bits = bits <= HUFFMAN_MAX_BITS ? bits : 0;
    rows->symbols[bits]++;
    rows->bytes[bits] += size;
}

/* Call for each entry in turn. Returns where its bytes go. */
static uint8_t *place_entry(struct codec *codec, struct rows *rows, unsigned bits, uint32_t size)
{
    uint32_t offset = rows->bytes[bits];
    rows->bytes[bits] += size;
    codec->ops[rows->symbols[bits]++] = offset * RUN_MAX_BYTES + size - 1;
    return codec->pool + offset;
}

/* An op below SYMBOL_ENTRY is a run, and its own slot. */
static void fill_slot_ops(struct codec *codec)
{
    for (uint32_t rank = 0, next_slot = SYMBOL_ENTRY; rank < codec->symbols; rank++) {
        uint32_t op = codec->ops[rank];
        codec->slot_ops[op < SYMBOL_ENTRY ? op : next_slot++] = op;
    }
}

static int compile_book(struct codec *codec)
{
    const struct code *code = book_code(codec->book, CODE_MAIN);
    const uint8_t *lengths[CODE_KINDS];
    struct rows rows = {0};
    for (enum code_kind kind = 0; kind < CODE_KINDS; kind++)
        lengths[kind] = book_code(codec->book, kind)->lengths;
    for (uint32_t symbol = 0; symbol < code->symbols; symbol++)
        count_symbol(&rows, code->lengths[symbol],
                     symbol < SYMBOL_ENTRY ? 0 : book_token(codec->book, symbol).size);
    int error = start_rows(codec, lengths, &rows);
    for (uint32_t symbol = SYMBOL_ENTRY; symbol < code->symbols && !error; symbol++) {
        struct token token = book_token(codec->book, symbol);
        memcpy(place_entry(codec, &rows, code->lengths[symbol], token.size), token.bytes,
               token.size);
    }
    return error;
}

static int compile_image(struct codec *codec, const struct image_view *view)
{
    const uint8_t *lengths = view->lengths[CODE_MAIN];
    struct rows rows = {0};
    for (uint32_t symbol = 0; symbol < SYMBOL_ENTRY; symbol++)
        count_symbol(&rows, lengths[symbol], 0);
    for (uint32_t i = 0; i < view->count; i++)
        count_symbol(&rows, lengths[SYMBOL_ENTRY + i], view->shared[i] + view->added[i] + 1U);
    int error = start_rows(codec, view->lengths, &rows);
    const uint8_t *stored = view->stored;
    const uint8_t *previous = stored; /* the first entry shares nothing */
    for (uint32_t i = 0; i < view->count && !error; i++) {
        uint32_t fresh = view->added[i] + 1U;
        uint8_t *entry =
            place_entry(codec, &rows, lengths[SYMBOL_ENTRY + i], view->shared[i] + fresh);
        memcpy(mempcpy(entry, previous, view->shared[i]), stored, fresh);
        stored += fresh;
        previous = entry;
    }
    return error;
}

static int list_slots(struct codec *codec)
{
    uint32_t *ranked = malloc(codec->symbols * sizeof *ranked);
    codec->symbol_of_slot = calloc(codec->symbols, sizeof *codec->symbol_of_slot);
    int error = ranked && codec->symbol_of_slot ? 0 : -ENOMEM;
    uint32_t count = error ? 0 : code_rank(book_code(codec->book, CODE_MAIN), ranked);
    for (uint32_t rank = 0, next_slot = SYMBOL_ENTRY; rank < count; rank++)
        codec->symbol_of_slot[ranked[rank] < SYMBOL_ENTRY ? ranked[rank] : next_slot++] =
            ranked[rank];
    free(ranked);
    return error;
}

static int compile_encoding(struct codec *codec)
{
    const struct code *code = book_code(codec->book, CODE_MAIN);
    codec->slot_fields = table_alloc(code->symbols * (sizeof *codec->slot_fields + 1));
    codec->slot_of_symbol = malloc(code->symbols * sizeof *codec->slot_of_symbol);
    if (!codec->slot_fields || !codec->slot_of_symbol)
        return -ENOMEM;
    codec->slot_bits = (uint8_t *)(codec->slot_fields + code->symbols);

    for (uint32_t slot = 0; slot < code->symbols; slot++) {
        uint32_t symbol = codec->symbol_of_slot[slot];
        uint32_t field = field_of(code->words[symbol], code->lengths[symbol]);
        codec->slot_fields[slot] = field;
        codec->slot_bits[slot] = code->lengths[symbol];
        codec->slot_of_symbol[symbol] = slot;
    }
    prices_expect(codec->slot_bits, code->symbols, codec->book, &codec->expected);

    const uint8_t *lengths = book_code(codec->book, CODE_DISTANCE)->lengths;
    for (uint32_t symbol = 0; symbol < DISTANCE_SYMBOLS; symbol++)
        codec->distance_bits[symbol] =
            (uint8_t)(lengths[symbol] + small_code_range(CODE_DISTANCE, symbol).extra_bits);
    return phrases_build(codec);
}

static void destroy(struct codec *codec)
{
    phrases_free(&codec->phrases);
    free(codec->slot_of_symbol);
    free(codec->symbol_of_slot);
    free(codec->slot_fields);
    free(codec->ops);
    book_free(codec->book);
    free(codec);
}

static int finish(struct codec *codec, int error, struct codec **made)
{
    if (error)
        destroy(codec);
    else
        *made = codec;
    return error;
}

int codec_new(struct book *book, uint64_t id, bool for_encoding, struct codec **made)
{
    struct codec *codec = calloc(1, sizeof *codec);
    if (!codec) {
        book_free(book);
        return -ENOMEM;
    }
    codec->book = book;
    codec->id = id;
    codec->references = 1;

    int error = compile_book(codec);
    if (!error) {
        fill_slot_ops(codec);
        error = list_slots(codec);
    }
    if (!error && for_encoding)
        error = compile_encoding(codec);
    return finish(codec, error, made);
}

int codec_new_lean(const uint8_t *image, size_t size, uint64_t id, struct codec **made)
{
    struct image_view view;
    int error = image_look(image, size, &view);
    struct codec *codec = error ? NULL : calloc(1, sizeof *codec);
    if (!codec)
        return first_error(error, -ENOMEM);
    codec->id = id;
    codec->references = 1;
    if (!(error = compile_image(codec, &view)))
        fill_slot_ops(codec);
    return finish(codec, error, made);
}

void codec_free(struct codec *codec)
{
    if (codec && --codec->references == 0)
        destroy(codec);
}

struct codec *codec_hold(const struct codec *codec)
{
    struct codec *held = (struct codec *)codec;
    if (held)
        held->references++;
    return held;
}

size_t codec_bytes(const struct codec *codec)
{
    enum {
        BOOK_BYTES_A_SYMBOL = 52
    }; /* its two trees, its word, its slot, and where its token lies */
    size_t a_symbol = 2 * sizeof *codec->ops + (codec->book ? BOOK_BYTES_A_SYMBOL : 0);
    if (codec->slot_fields)
        a_symbol +=
            sizeof *codec->slot_fields + sizeof *codec->slot_bits + sizeof *codec->slot_of_symbol;
    return sizeof *codec + (codec->book ? 2 : 1) * codec->pool_bytes +
           phrases_bytes(&codec->phrases) + a_symbol * codec->symbols;
}

uint64_t codec_id(const struct codec *codec)
{
    return codec->id;
}

const struct book *codec_book(const struct codec *codec)
{
    return codec->book;
}

bool codec_is_empty(const struct codec *codec)
{
    return codec->symbols == SYMBOL_ENTRY;
}
