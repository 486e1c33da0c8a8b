#include "core/train/tally.h"

#include "core/base/error.h"
#include "core/base/parallel.h"
#include "core/codec/alphabet.h"
#include "core/codec/survey.h"

#include <stdlib.h>

enum { MAX_THREADS = 8 }; /* each takes about 4 MiB */

struct worker {
    struct encoder *encoder;
    uint32_t *counts[CODE_KINDS];
};

struct count_run {
    struct job *job;
    struct tally *tally;
    const struct codec *codec;
    bool with_matches;
    struct worker workers[MAX_THREADS];
};

static uint32_t code_size(const struct tally *tally, enum code_kind kind)
{
    return kind == CODE_MAIN ? tally->symbols : small_code_symbols(kind);
}

static int new_counts(const struct tally *tally, uint32_t *counts[CODE_KINDS])
{
    for (enum code_kind kind = 0; kind < CODE_KINDS; kind++)
        if (!(counts[kind] = calloc(code_size(tally, kind), sizeof(uint32_t))))
            return -ENOMEM;
    return 0;
}

static int tally_chunk(void *context, size_t index, unsigned thread)
{
    struct count_run *run = context;
    struct worker *worker = &run->workers[thread];
    if (!worker->encoder &&
        (new_counts(run->tally, worker->counts) < 0 || !(worker->encoder = encoder_new(0))))
        return -ENOMEM;

    const struct chunk *chunk = &run->tally->chunks[index];
    struct survey survey;
    survey_block(worker->encoder, run->codec, chunk->bytes, chunk->size, run->with_matches,
                 &survey);
    uint32_t *symbols = malloc(survey.counts[CODE_MAIN] * sizeof *symbols);
    if (!symbols)
        return -ENOMEM;
    run->tally->sequences[index] = (struct sequence){symbols, survey.counts[CODE_MAIN]};

    for (uint32_t i = 0; i < survey.counts[CODE_MAIN]; i++) {
        symbols[i] = survey.values[CODE_MAIN][i];
        worker->counts[CODE_MAIN][symbols[i]]++;
    }
    for (uint32_t i = 0; i < survey.counts[CODE_DISTANCE]; i++)
        worker->counts[CODE_DISTANCE][distance_symbol(survey.values[CODE_DISTANCE][i])]++;
    for (uint32_t i = 0; i < survey.counts[CODE_BYTE]; i++)
        worker->counts[CODE_BYTE][survey.values[CODE_BYTE][i]]++;
    return job_check(run->job);
}

/* Adds a worker's counts to the tally, and frees the worker. */
static void collect(struct tally *tally, struct worker *worker)
{
    for (enum code_kind kind = 0; kind < CODE_KINDS; kind++) {
        for (uint32_t i = 0; worker->encoder && i < code_size(tally, kind); i++)
            tally->counts[kind][i] += worker->counts[kind][i];
        free(worker->counts[kind]);
    }
    encoder_free(worker->encoder);
}

int tally_sample(struct tally *tally, const struct codec *codec, const struct sample *sample,
                 bool with_matches, struct job *job)
{
    size_t chunk_count = sample->count;
    *tally = (struct tally){.book = codec_book(codec), .chunks = sample->chunks};
    tally->symbols = book_code(tally->book, CODE_MAIN)->symbols;
    tally->sequences = calloc(chunk_count + 1, sizeof *tally->sequences);
    struct count_run run = {
        .job = job, .tally = tally, .codec = codec, .with_matches = with_matches};
    if (!tally->sequences || new_counts(tally, tally->counts) < 0)
        return -ENOMEM;
    tally->chunk_count = chunk_count;

    int error = parallel_for(chunk_count, MIN(job->threads, MAX_THREADS), tally_chunk, &run);
    for (int thread = 0; thread < MAX_THREADS; thread++)
        collect(tally, &run.workers[thread]);
    for (size_t i = 0; i < chunk_count; i++)
        tally->total += tally->sequences[i].count;
    return error;
}

void tally_free(struct tally *tally)
{
    for (size_t i = 0; i < tally->chunk_count; i++)
        free(tally->sequences[i].symbols);
    free(tally->sequences);
    for (int kind = 0; kind < CODE_KINDS; kind++)
        free(tally->counts[kind]);
}

float tally_bits(const struct tally *tally, uint32_t count)
{
    return ((float)fixed_log2((uint32_t)tally->total + 1) - (float)fixed_log2(MAX(count, 1))) / 256;
}
