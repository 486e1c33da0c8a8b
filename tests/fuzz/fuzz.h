/* What the libFuzzer targets share. They are built with checksums bypassed. */
#ifndef HUFFFS_FUZZ_H
#define HUFFFS_FUZZ_H

#include "tests/support/books.h"

#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static inline void require(bool holds)
{
    if (!holds)
        abort();
}

/* The book that the seeds were written with. */
static inline struct codec *fuzz_codec(void)
{
    return train_test_codec(TEXT_MIXED, 200000, false);
}

#endif
