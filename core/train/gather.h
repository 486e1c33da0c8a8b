/* Draws a sample from files and trees: from plain files and from the content of blobs alike. */
#ifndef HUFFFS_GATHER_H
#define HUFFFS_GATHER_H

#include "core/train/sample.h"

#include <sys/stat.h>

struct gather_options {
    bool recursive;
    bool quiet;                /* no warnings */
    const struct stat *output; /* a file to leave out; may be NULL */
};

/*
 * Fills and finishes `sample`. It warns of files within trees that it cannot read. It fails, having
 * said why, if a path that was named cannot be used.
 */
int gather_sample(char *const *paths, int count, const struct gather_options *options,
                  struct sample *sample);

#endif
