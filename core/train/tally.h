/* A sample as one book parses it: which symbols it uses, how often, and in what order. */
#ifndef HUFFFS_TALLY_H
#define HUFFFS_TALLY_H

#include "core/base/job.h"
#include "core/codec/block.h"
#include "core/train/sample.h"

struct sequence {
    uint32_t *symbols;
    uint32_t count;
};

struct tally {
    const struct book *book;
    const struct chunk *chunks;
    struct sequence *sequences; /* the main symbols of each chunk */
    size_t chunk_count;
    uint32_t symbols;
    uint32_t *counts[CODE_KINDS];
    uint64_t total; /* of the main symbols */
};

/* Call tally_free() whether it fails or not. */
int tally_sample(struct tally *tally, const struct codec *codec, const struct sample *sample,
                 bool with_matches, struct job *job);
void tally_free(struct tally *tally);

/* The bits of a main symbol that is used `count` times. */
float tally_bits(const struct tally *tally, uint32_t count);

#endif
