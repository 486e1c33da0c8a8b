/* Seeded test data. SEED in the environment chooses another run of the property tests. */
#ifndef HUFFFS_TEST_RANDOM_H
#define HUFFFS_TEST_RANDOM_H

#include <stddef.h>
#include <stdint.h>

struct random {
    uint64_t state;
};

struct random random_start(uint64_t stream);
uint64_t random_next(struct random *random);

/* From 0 to limit - 1. */
size_t random_below(struct random *random, size_t limit);

enum text_kind {
    TEXT_PROSE, /* words and stock phrases, some far more common than others */
    TEXT_LOG,
    TEXT_CRLF,
    TEXT_UTF16,
    TEXT_CJK,
    TEXT_BAD_UTF8,
    TEXT_ONE_TOKEN,
    TEXT_PERIODIC,
    TEXT_SPARSE, /* mostly NULs */
    TEXT_RANDOM,
    TEXT_MIXED,
    TEXT_KINDS,
};

void random_text(struct random *random, enum text_kind kind, uint8_t *text, size_t size);

#endif
