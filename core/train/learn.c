#include "core/train/learn.h"

#include "core/base/fd.h"
#include "core/train/train.h"

#include <stdlib.h>

int learn_book(const char *const *paths, int count, const struct learn_options *options,
               struct job *job, struct learned *learned)
{
    *learned = (struct learned){0};
    learned->sample.max_bytes = options->sample_bytes ? options->sample_bytes : SAMPLE_MAX_BYTES;
    int error = gather_sample(paths, count, &options->gather, job, &learned->sample);
    if (!error)
        error = train_book(&learned->sample, options->words_only, job, &learned->file);
    return error ? error : book_file_unpack(&learned->file, true, &learned->codec);
}

int learn_book_of_tree(int dir, size_t sample_bytes, bool joins, struct job *job,
                       struct learned *learned)
{
    struct fd_path path = fd_path(dir);
    const struct learn_options options = {
        {.recursive = true, .quiet = true, .joins = joins}, sample_bytes, false};
    return learn_book(&(const char *){path.text}, 1, &options, job, learned);
}

void learned_free(struct learned *learned)
{
    sample_free(&learned->sample);
    free(learned->file.bytes);
    codec_free(learned->codec);
}
