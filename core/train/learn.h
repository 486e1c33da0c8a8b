/* The one call from files to a book: it draws a sample, trains on it, and compiles the result. */
#ifndef HUFFFS_LEARN_H
#define HUFFFS_LEARN_H

#include "core/codec/book_file.h"
#include "core/train/gather.h"

struct learn_options {
    struct gather_options gather;
    size_t sample_bytes; /* 0 for SAMPLE_MAX_BYTES */
    bool words_only;
};

struct learned {
    struct sample sample;
    struct book_file file;
    struct codec *codec; /* can encode */
};

/* Call learned_free() afterwards, whether it fails or not. */
int learn_book(const char *const *paths, int count, const struct learn_options *options,
               struct job *job, struct learned *learned);

/* The same for all that can be read below a folder, with no warnings. */
int learn_book_of_tree(int dir, size_t sample_bytes, bool joins, struct job *job,
                       struct learned *learned);

void learned_free(struct learned *learned);

#endif
