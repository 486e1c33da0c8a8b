/* Draws a sample from files and trees: from plain files, blobs and packs alike. */
#ifndef HUFFFS_GATHER_H
#define HUFFFS_GATHER_H

#include "core/base/job.h"
#include "core/train/sample.h"

#include <sys/stat.h>

struct gather_options {
    bool recursive;
    bool quiet;                /* no warnings */
    const struct stat *output; /* a file to leave out; may be NULL */
    bool joins;                /* small files are sampled end to end, as they lie in a pack */
};

/*
 * Fills and finishes `sample`. It warns of files within trees that it cannot read. A path that was
 * named and cannot be used ends it, and is a failure of the job: EISDIR for a folder, unless
 * `recursive`.
 */
int gather_sample(const char *const *paths, int count, const struct gather_options *options,
                  struct job *job, struct sample *sample);

#endif
