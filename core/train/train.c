/*
 * Training goes in rounds. Each parses the sample with the book so far, as the encoder would, and
 * drafts the next book from the entries that paid their way, the words that were missing, and the
 * pairs that recurred. Pairs of pairs so grow into phrases.
 */
#include "core/train/train.h"

#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/base/parallel.h"
#include "core/blob/coder.h"
#include "core/blob/layout.h"
#include "core/train/propose.h"

enum round_flags {
    MATCHES = 1, /* parse with matches, so that the book learns only what they miss */
    WORDS = 2,
    PAIRS = 4,
    LAST = 8, /* only fit the code to the entries that are used */
};

enum { GROW = MATCHES | WORDS | PAIRS };

/*
 * The first pairs are counted without matches, or phrases that recur within files would never get
 * started. The last rounds only prune, since each removal changes what the rest are worth.
 */
static const uint8_t rounds[] = {
    WORDS, WORDS | PAIRS, GROW, GROW, GROW, GROW, GROW, MATCHES | WORDS, MATCHES, MATCHES | LAST,
};

/* A book for like text has the common phrases already. */
static const uint8_t adapting_rounds[] = {GROW, GROW, GROW, MATCHES | WORDS, MATCHES | LAST};

static int draft_next(const struct tally *tally, float book_weight, unsigned flags,
                      unsigned threads, struct book **book)
{
    struct draft draft = {.book_weight = book_weight};
    int error = flags & LAST ? 0 : propose_entries(&draft, tally, threads);
    if (flags & LAST)
        propose_used_entries(&draft, tally);
    if (!error && flags & WORDS)
        error = propose_words(&draft, tally);
    if (!error && flags & PAIRS)
        error = propose_pairs(&draft, tally);
    if (!error)
        error = draft_to_book(&draft, tally, book);
    draft_free(&draft);
    return error;
}

/* Makes a better book than that of `codec`. */
static int improve(const struct sample *sample, const struct codec *codec, unsigned flags,
                   struct job *job, struct book **book)
{
    struct tally tally;
    int error = tally_sample(&tally, codec, sample, flags & MATCHES, job);
    if (!error)
        error = draft_next(&tally, (float)sample_share(sample), flags, job->threads, book);
    tally_free(&tally);
    return error;
}

/* Replaces *book with a better one. It is freed, and NULL, on failure. */
static int run_round(const struct sample *sample, unsigned flags, struct job *job,
                     struct book **book)
{
    struct codec *codec;
    int error = codec_new(*book, 0, true, &codec);
    *book = NULL;
    if (error)
        return error;
    error = improve(sample, codec, flags, job, book);
    codec_free(codec);
    return error;
}

static int empty_book(struct book **book)
{
    uint32_t zeros[SYMBOL_ENTRY] = {0};
    struct tally nothing = {.counts = {zeros, zeros, zeros}};
    return draft_to_book(&(struct draft){0}, &nothing, book);
}

int train_book(const struct sample *sample, bool words_only, struct job *job,
               struct book_file *file)
{
    struct book *book = NULL;
    int error = empty_book(&book);
    job_begin(job, "training", COUNT_OF(rounds), "rounds");
    for (size_t round = 0; round < COUNT_OF(rounds) && !error; round++) {
        if (!words_only || !(rounds[round] & PAIRS))
            error = run_round(sample, rounds[round], job, &book);
        error = first_error(error, job_advance(job, 1));
    }
    job_end(job);
    if (!error)
        error = book_file_pack(book, file);
    book_free(book);
    return error;
}

int train_adapt(const struct sample *sample, const struct codec *start, struct job *job,
                struct book_file *file)
{
    struct book *book = NULL;
    int error = improve(sample, start, adapting_rounds[0], job, &book);
    for (size_t round = 1; round < COUNT_OF(adapting_rounds) && !error; round++)
        error = run_round(sample, adapting_rounds[round], job, &book);
    if (!error)
        error = book_file_pack(book, file);
    book_free(book);
    return error;
}

struct trial {
    const struct sample *sample;
    struct job *job;
    struct coder *coder;
    _Atomic uint64_t stored_bytes;
};

static int encode_chunk(void *context, size_t index, unsigned thread)
{
    (void)thread;
    struct trial *estimate = context;
    const struct chunk *chunk = &estimate->sample->chunks[index];
    uint8_t stored[BLOCK_MAX_STORED_BYTES];
    int size = coder_encode(estimate->coder, chunk->bytes, chunk->size, stored);
    estimate->stored_bytes += (uint64_t)MAX(size, 0) + REF_BYTES;
    return size < 0 ? size : job_check(estimate->job);
}

int64_t train_estimate(const struct sample *sample, const struct codec *codec, struct job *job)
{
    struct trial estimate = {sample, job, coder_new(&(struct coder_options){.writing = codec}), 0};
    int error = estimate.coder ? parallel_for(sample->count, job->threads, encode_chunk, &estimate)
                               : -ENOMEM;
    coder_free(estimate.coder);
    if (error)
        return error;
    double text_bytes = (double)sample->bytes / sample_share(sample);
    double text_stored = (double)estimate.stored_bytes / sample_share(sample);
    double other_bytes = MAX((double)sample->tree_bytes - text_bytes, 0);
    return (int64_t)(text_stored + other_bytes) +
           (int64_t)sample->files * (HEADER_BYTES - REF_BYTES);
}
