/*
 * Measures the block codec beside libzstd, in memory, and prints the result as JSON.
 *
 *   codec_bench sizes DIR TRAINING_DIR   zstd -3, with and without a dictionary, and -19
 *   codec_bench normal DIR BOOK          bytes a second on one core, the median of turns
 *   codec_bench fast|best DIR BOOK       the same for the other efforts
 *   codec_bench hostile DIR BOOK         the cost of the worst texts, as multiples of DIR's
 */
#include "core/base/bytes.h"
#include "core/base/cpu.h"
#include "core/base/fd.h"
#include "core/base/memory.h"
#include "core/base/parallel.h"
#include "core/cli/book_option.h"
#include "tests/support/random.h"

#include <fcntl.h>
#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <zdict.h>
#include <zstd.h>

enum { ZSTD_BLOCK_BYTES = 128 << 10, ROOM = 2 * ZSTD_BLOCK_BYTES, DICTIONARY_BYTES = 110 << 10 };
enum { TURNS = 7, TURN_BYTES = 20 << 20, HOSTILE_BYTES = 4 << 20, HOSTILE_KINDS = 6 };

/* Files end to end, and the sizes of the blocks that they are cut into. */
struct corpus {
    size_t block_bytes;
    uint8_t *bytes;
    size_t size, capacity;
    size_t *blocks;
    size_t count, block_capacity;
};

static void require(bool holds, const char *what)
{
    if (!holds) {
        fprintf(stderr, "codec_bench: %s failed\n", what);
        exit(EXIT_FAILURE);
    }
}

static void add_file(struct corpus *corpus, const uint8_t *bytes, size_t size)
{
    require(array_reserve(&corpus->bytes, &corpus->capacity, corpus->size + size + 1, 1) == 0 &&
                array_reserve(&corpus->blocks, &corpus->block_capacity,
                              corpus->count + size / corpus->block_bytes + 1, sizeof(size_t)) == 0,
            "allocating");
    memcpy(corpus->bytes + corpus->size, bytes, size);
    corpus->size += size;
    for (; size > 0; size -= corpus->blocks[corpus->count++])
        corpus->blocks[corpus->count] = MIN(size, corpus->block_bytes);
}

static struct corpus loading;

static int load_file(const char *path, const struct stat *status, int kind, struct FTW *where)
{
    (void)kind, (void)where;
    if (!S_ISREG(status->st_mode))
        return 0;
    uint8_t *bytes;
    size_t size;
    int fd = open(path, O_RDONLY);
    require(fd_slurp(fd, SIZE_MAX, &bytes, &size) == 0, path);
    add_file(&loading, bytes, size);
    fd_close(fd);
    free(bytes);
    return 0;
}

static struct corpus load(const char *folder, size_t block_bytes)
{
    loading = (struct corpus){.block_bytes = block_bytes};
    require(nftw(folder, load_file, 32, FTW_PHYS) == 0 && loading.size > 0, folder);
    return loading;
}

/* One of the two codecs, with a corpus and its coded form. */
struct runner {
    struct corpus corpus;
    const struct codec *codec;
    struct encoder *encoder; /* NULL for zstd */
    struct decoder *decoder;
    ZSTD_CCtx *compressor;
    ZSTD_DCtx *decompressor;
    uint8_t *coded;
    size_t *coded_sizes;
};

static struct runner new_runner(struct corpus corpus, const struct codec *codec, enum effort effort)
{
    struct runner runner = {.corpus = corpus, .codec = codec};
    if (codec) {
        runner.encoder = encoder_new(coding_with(effort));
        runner.decoder = decoder_new(0);
    } else {
        runner.compressor = ZSTD_createCCtx();
        runner.decompressor = ZSTD_createDCtx();
        ZSTD_CCtx_setParameter(runner.compressor, ZSTD_c_compressionLevel, 3);
    }
    runner.coded = malloc(corpus.size + 64 * corpus.count + ROOM);
    runner.coded_sizes = calloc(corpus.count + 1, sizeof(size_t));
    require(runner.coded && runner.coded_sizes, "allocating");
    return runner;
}

/* Encodes each group as a wide block if that pays. The corpus is then cut as it was coded. */
static void encode_groups(struct runner *runner)
{
    struct corpus cut = {0};
    const uint8_t *from = runner->corpus.bytes;
    uint8_t *to = runner->coded;
    runner->coded_sizes =
        reallocarray(runner->coded_sizes, runner->corpus.count, WIDE_BLOCKS * sizeof(size_t));
    require(runner->coded_sizes, "allocating");
    for (size_t i = 0; i < runner->corpus.count; from += runner->corpus.blocks[i++]) {
        size_t size = runner->corpus.blocks[i];
        size_t wide = size > BLOCK_BYTES
                          ? block_encode_wide(runner->encoder, runner->codec, from, size, to)
                          : 0;
        size_t first = cut.count;
        cut.block_bytes = wide ? WIDE_BYTES : BLOCK_BYTES;
        add_file(&cut, from, size);
        for (size_t k = first; k < cut.count; to += runner->coded_sizes[k++])
            runner->coded_sizes[k] =
                wide ? wide
                     : block_encode(runner->encoder, runner->codec,
                                    from + (k - first) * BLOCK_BYTES, cut.blocks[k], to);
    }
    runner->corpus = cut;
}

/* Returns the coded size. */
static size_t encode_all(struct runner *runner)
{
    const uint8_t *from = runner->corpus.bytes;
    uint8_t *to = runner->coded;
    for (size_t i = 0; i < runner->corpus.count; i++) {
        size_t size = runner->corpus.blocks[i];
        size_t coded = runner->encoder
                           ? block_encode(runner->encoder, runner->codec, from, size, to)
                           : ZSTD_compress2(runner->compressor, to, ROOM, from, size);
        require(coded <= ROOM, "encoding");
        runner->coded_sizes[i] = coded;
        from += size;
        to += coded;
    }
    return (size_t)(to - runner->coded);
}

static void decode_all(struct runner *runner, bool verify)
{
    uint8_t text[WIDE_BUFFER_BYTES];
    const uint8_t *original = runner->corpus.bytes;
    const uint8_t *from = runner->coded;
    for (size_t i = 0; i < runner->corpus.count; i++) {
        size_t coded = runner->coded_sizes[i];
        size_t size =
            runner->decoder
                ? (size_t)block_decode_wide(runner->decoder, runner->codec, from, coded, text)
                : ZSTD_decompressDCtx(runner->decompressor, text, ROOM, from, coded);
        require(size == runner->corpus.blocks[i] && (!verify || !memcmp(text, original, size)),
                "decoding");
        from += coded;
        original += size;
    }
}

static double seconds_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

/* Bytes a second, over enough passes for a small corpus to be timed too. */
static double time_turn(struct runner *runner, bool encoding)
{
    size_t passes = (encoding ? TURN_BYTES : 5 * TURN_BYTES) / runner->corpus.size + 1;
    double start = seconds_now();
    for (size_t pass = 0; pass < passes; pass++)
        encoding ? (void)encode_all(runner) : decode_all(runner, false);
    return (double)(passes * runner->corpus.size) / (seconds_now() - start);
}

static int ascending(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

/* The two take turns, so that a busy spell of the machine falls on both. */
static void race(struct runner runners[2], bool encoding, int turns, double medians[2])
{
    double rates[2][TURNS];
    for (int turn = 0; turn < turns; turn++)
        for (int i = 0; i < 2; i++)
            rates[i][turn] = time_turn(&runners[i], encoding);
    for (int i = 0; i < 2; i++) {
        decode_all(&runners[i], true);
        qsort(rates[i], (size_t)turns, sizeof(double), ascending);
        medians[i] = rates[i][turns / 2];
    }
}

/* The best effort takes so long that it encodes only once. */
static void measure_speed(const char *folder, const struct codec *codec, enum effort effort)
{
    static struct runner runners[2];
    runners[0] =
        new_runner(load(folder, effort == EFFORT_BEST ? WIDE_BYTES : BLOCK_BYTES), codec, effort);
    runners[1] = new_runner(load(folder, ZSTD_BLOCK_BYTES), NULL, EFFORT_NORMAL);
    double encoding[2];
    double decoding[2];
    if (effort == EFFORT_BEST) {
        double start = seconds_now();
        encode_groups(&runners[0]);
        encoding[0] = (double)runners[0].corpus.size / (seconds_now() - start);
        encoding[1] = time_turn(&runners[1], true);
        decode_all(&runners[0], true);
    } else {
        race(runners, true, TURNS, encoding);
    }
    race(runners, false, TURNS, decoding);
    printf("{\"encode\": %.0f, \"zstd_encode\": %.0f, \"decode\": %.0f, \"zstd_decode\": %.0f}\n",
           encoding[0], encoding[1], decoding[0], decoding[1]);
}

struct sizing {
    struct runner runners[3]; /* -19, -3, -3 with a dictionary */
    size_t sizes[3];
    size_t first;
};

static int size_one(void *context, size_t index, unsigned thread)
{
    (void)thread;
    struct sizing *sizing = context;
    index += sizing->first;
    sizing->sizes[index] += encode_all(&sizing->runners[index]);
    decode_all(&sizing->runners[index], true);
    return 0;
}

static void measure_sizes(const char *folder, const char *training_folder)
{
    static uint8_t dictionary[DICTIONARY_BYTES];
    static struct sizing sizing;
    static struct corpus training;
    training = load(training_folder, ZSTD_BLOCK_BYTES);
    size_t size = ZDICT_trainFromBuffer(dictionary, sizeof dictionary, training.bytes,
                                        training.blocks, (unsigned)training.count);
    sizing.sizes[2] = ZDICT_isError(size) ? 0 : size;    /* too little text for one */
    sizing.first = strcmp(folder, training_folder) != 0; /* -19 is slow, and needs no training */
    struct corpus corpus = load(folder, ZSTD_BLOCK_BYTES);
    for (int i = 0; i < 3; i++)
        sizing.runners[i] = new_runner(corpus, NULL, EFFORT_NORMAL);
    ZSTD_CCtx_setParameter(sizing.runners[0].compressor, ZSTD_c_compressionLevel, 19);
    ZSTD_CCtx_loadDictionary(sizing.runners[2].compressor, dictionary, sizing.sizes[2]);
    ZSTD_DCtx_loadDictionary(sizing.runners[2].decompressor, dictionary, sizing.sizes[2]);
    (void)parallel_for(3 - sizing.first, cpu_count(), size_one, &sizing);
    printf("{\"zstd19\": %zu, \"zstd3\": %zu, \"zstd3_dictionary\": %zu}\n", sizing.sizes[0],
           sizing.sizes[1], sizing.sizes[2]);
}

static struct token longest_entry(const struct book *book, struct random *random, int among)
{
    struct token best = {(const uint8_t *)"?", 1};
    for (; among > 0 && book_entry_count(book) > 0; among--) {
        size_t entry = random_below(random, book_entry_count(book));
        struct token token = book_token(book, SYMBOL_ENTRY + (uint32_t)entry);
        best = token.size > best.size ? token : best;
    }
    return best;
}

/* Writes up to RUN_MAX_BYTES of one kind of bad text. */
static size_t put_hostile(int kind, const struct book *book, struct random *random, uint8_t *to)
{
    struct token entry = longest_entry(book, random, 8);
    memcpy(to, entry.bytes, entry.size);
    switch (kind) {
    case 0: /* one byte for ever */
        return (size_t)((uint8_t *)mempcpy(to, "aaaaaaaa", 8) - to);
    case 1: /* short tokens for ever */
        return (size_t)((uint8_t *)mempcpy(to, "1,", 2) - to);
    case 2: /* two symbols at random: every hash chain is full, and every match is short */
        *to = (uint8_t) ",;"[random_below(random, 2)];
        return 1;
    case 3: /* tokens with the same ends, which is all that their hash sees */
        memcpy(to, " collide--colliding.", 21);
        to[8] = (uint8_t)('a' + random_below(random, 26));
        to[9] = (uint8_t)('a' + random_below(random, 26));
        return 20;
    case 4: /* long entries that fail at their last byte */
        return MAX(entry.size - 1, 1);
    default: /* a token a byte, none of them predictable */
        *to = (uint8_t)(1 + random_below(random, '/'));
        return 1;
    }
}

static void measure_hostile(const char *folder, const struct codec *codec)
{
    static uint8_t text[HOSTILE_BYTES + RUN_MAX_BYTES];
    static struct runner runners[HOSTILE_KINDS][2];
    struct runner usual = new_runner(load(folder, BLOCK_BYTES), codec, EFFORT_NORMAL);
    struct random random = random_start(0);
    for (int kind = 0; kind < HOSTILE_KINDS; kind++) {
        for (size_t at = 0; at < HOSTILE_BYTES;)
            at += put_hostile(kind, codec_book(codec), &random, text + at);
        struct corpus corpus = {.block_bytes = BLOCK_BYTES};
        add_file(&corpus, text, HOSTILE_BYTES);
        runners[kind][0] = usual;
        runners[kind][1] = new_runner(corpus, codec, EFFORT_NORMAL);
        double encoding[2];
        double decoding[2];
        race(runners[kind], true, 1, encoding);
        race(runners[kind], false, 1, decoding);
        printf("%s\"encode%d\": %.2f, \"decode%d\": %.2f", kind ? ", " : "{", kind,
               encoding[0] / encoding[1], kind, decoding[0] / decoding[1]);
    }
    puts("}");
}

int main(int argc, char **argv)
{
    require(argc == 4, "usage: codec_bench sizes|fast|normal|best|hostile DIR TRAINING_DIR|BOOK;");
    if (strcmp(argv[1], "sizes") == 0) {
        measure_sizes(argv[2], argv[3]);
        return EXIT_SUCCESS;
    }
    static struct book_file file;
    struct codec *codec;
    require(book_option_load(argv[3], true, &file, &codec) == 0, "loading the book");
    enum effort effort = strcmp(argv[1], "fast") == 0 ? EFFORT_FAST : EFFORT_NORMAL;
    if (strcmp(argv[1], "hostile") == 0)
        measure_hostile(argv[2], codec);
    else
        measure_speed(argv[2], codec, strcmp(argv[1], "best") == 0 ? EFFORT_BEST : effort);
    return EXIT_SUCCESS;
}
