/* Learns a book from a sample. The same sample gives the same book, on any number of cores. */
#ifndef HUFFFS_TRAIN_H
#define HUFFFS_TRAIN_H

#include "core/base/job.h"
#include "core/codec/book_file.h"
#include "core/train/sample.h"

int train_book(const struct sample *sample, bool words_only, struct job *job,
               struct book_file *file);

/* The same in half the time, starting from a book for other text. It reports no progress. */
int train_adapt(const struct sample *sample, const struct codec *start, struct job *job,
                struct book_file *file);

/* The bytes that the sampled tree would take as blobs of this book (or none), the book left out. */
int64_t train_estimate(const struct sample *sample, const struct codec *codec, struct job *job);

#endif
