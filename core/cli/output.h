/*
 * A command's result: it appears whole or not at all, whatever fails and even on Ctrl-C. Only one
 * may be open at a time.
 */
#ifndef HUFFFS_OUTPUT_H
#define HUFFFS_OUTPUT_H

#include <stdbool.h>

struct output {
    int fd;         /* write here */
    bool is_stream; /* standard output, a pipe or a device: no seeking and no taking back */
    int dir;
    const char *name;
    bool replace;
};

/* Starts a file, under a temporary name. EEXIST if it is there, unless `replace`. */
int output_open_at(struct output *output, int dir, const char *name, bool replace);

/* The same by path. NULL is standard output. */
int output_open(struct output *output, const char *path, bool replace);

/*
 * Ends it: keeps it if `error` is 0, and otherwise removes it. Returns the first error. If
 * `durable`, it is on disk by then.
 */
int output_finish(struct output *output, int error, bool durable);

/* A nameless file in $TMPDIR or /var/tmp. */
int scratch_file(void);

#endif
