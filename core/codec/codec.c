/* Compiles a book into the fast tables. */
#include "core/codec/codec.h"

#include "core/base/error.h"
#include "core/base/memory.h"
#include "core/codec/bits.h"

#include <stdlib.h>

static int compile_decoding(struct codec *codec, const uint32_t *ranked)
{
    const struct code *code = book_code(codec->book, CODE_MAIN);
    size_t pool_bytes = POOL_START + POOL_SLACK_BYTES;
    for (uint32_t symbol = SYMBOL_ENTRY; symbol < code->symbols; symbol++)
        pool_bytes += book_token(codec->book, symbol).size;
    codec->pool_bytes = pool_bytes;
    size_t ops_bytes = code->symbols * sizeof *codec->ops;
    codec->ops = table_alloc(ops_bytes + pool_bytes);
    if (!codec->ops)
        return -ENOMEM;
    codec->pool = (uint8_t *)codec->ops + ops_bytes;

    uint32_t offset = POOL_START;
    for (uint32_t rank = 0; rank < code->symbols; rank++) {
        codec->ops[rank] = ranked[rank];
        if (ranked[rank] < SYMBOL_ENTRY)
            continue;
        struct token token = book_token(codec->book, ranked[rank]);
        memcpy(codec->pool + offset, token.bytes, token.size);
        codec->ops[rank] = offset * RUN_MAX_BYTES + token.size - 1;
        offset += token.size;
    }

    decode_table_ranked(&codec->tables[CODE_MAIN], code, ranked);
    int error = 0;
    for (enum code_kind kind = CODE_DISTANCE; kind < CODE_KINDS && !error; kind++)
        error =
            decode_table_small(&codec->tables[kind], kind, book_code(codec->book, kind)->lengths);
    return error;
}

static int compile_encoding(struct codec *codec, const uint32_t *ranked)
{
    const struct code *code = book_code(codec->book, CODE_MAIN);
    codec->slots = table_alloc(code->symbols * (sizeof *codec->slots + 1));
    codec->slot_of_symbol = malloc(code->symbols * sizeof *codec->slot_of_symbol);
    if (!codec->slots || !codec->slot_of_symbol)
        return -ENOMEM;
    codec->slot_bits = (uint8_t *)(codec->slots + code->symbols);

    uint32_t next_slot = SYMBOL_ENTRY;
    for (uint32_t rank = 0; rank < code->symbols; rank++) {
        uint32_t symbol = ranked[rank];
        uint32_t slot = symbol < SYMBOL_ENTRY ? symbol : next_slot++;
        uint32_t field = field_of(code->words[symbol], code->lengths[symbol]);
        codec->slots[slot] = (struct slot){field, codec->ops[rank]};
        codec->slot_bits[slot] = code->lengths[symbol];
        codec->slot_of_symbol[symbol] = slot;
    }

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
    free(codec->slots);
    free(codec->ops);
    book_free(codec->book);
    free(codec);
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

    const struct code *code = book_code(book, CODE_MAIN);
    codec->symbols = code->symbols;
    uint32_t *ranked = malloc(code->symbols * sizeof *ranked);
    int error = -ENOMEM;
    if (ranked) {
        (void)code_rank(code, ranked);
        error = compile_decoding(codec, ranked);
    }
    if (!error && for_encoding)
        error = compile_encoding(codec, ranked);
    free(ranked);
    if (error)
        destroy(codec);
    else
        *made = codec;
    return error;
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

void codec_shed_book(struct codec *codec)
{
    book_free(codec->book);
    codec->book = NULL;
}

size_t codec_bytes(const struct codec *codec)
{
    enum { BOOK_BYTES_A_SYMBOL = 48 }; /* its two trees, its word, and where its token lies */
    size_t a_symbol = sizeof *codec->ops + (codec->book ? BOOK_BYTES_A_SYMBOL : 0);
    if (codec->slots)
        a_symbol += sizeof *codec->slots + sizeof *codec->slot_bits + sizeof *codec->slot_of_symbol;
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
