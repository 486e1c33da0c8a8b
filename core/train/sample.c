#include "core/train/sample.h"

#include "core/base/error.h"
#include "core/base/memory.h"
#include "core/codec/survey.h"

#include <stdlib.h>
#include <string.h>

bool sample_wants(const struct sample *sample, uint64_t lot)
{
    return lot <= UINT64_MAX - sample->refused;
}

static int compare_chunks(const void *left, const void *right)
{
    const struct chunk *a = left;
    const struct chunk *b = right;
    if (a->lot != b->lot)
        return a->lot < b->lot ? -1 : 1;
    return token_compare((struct token){a->bytes, a->size}, (struct token){b->bytes, b->size});
}

void sample_finish(struct sample *sample)
{
    if (sample->count > 0)
        qsort(sample->chunks, sample->count, sizeof *sample->chunks, compare_chunks);
    while (sample->bytes > sample->max_bytes || sample->count > SAMPLE_MAX_CHUNKS) {
        struct chunk *last = &sample->chunks[--sample->count];
        sample->refused = UINT64_MAX - last->lot;
        sample->bytes -= last->size;
        free(last->bytes);
    }
}

int sample_add(struct sample *sample, uint64_t lot, const uint8_t *bytes, size_t size)
{
    if (size == 0 || looks_random(bytes, size))
        return 0;
    uint8_t *copy = malloc(size);
    if (!copy || array_reserve(&sample->chunks, &sample->capacity, sample->count + 1,
                               sizeof *sample->chunks) < 0) {
        free(copy);
        return -ENOMEM;
    }
    sample->chunks[sample->count++] =
        (struct chunk){lot, memcpy(copy, bytes, size), (uint32_t)size};
    sample->bytes += size;
    if (sample->bytes > sample->max_bytes / 4 * 5 || sample->count > SAMPLE_MAX_CHUNKS / 4 * 5)
        sample_finish(sample);
    return 0;
}

double sample_share(const struct sample *sample)
{
    return (double)(UINT64_MAX - sample->refused) / (double)UINT64_MAX;
}

void sample_free(struct sample *sample)
{
    for (size_t i = 0; i < sample->count; i++)
        free(sample->chunks[i].bytes);
    free(sample->chunks);
}
