/* The command line of hcz. It follows zstd, except that -c without -d means to compress. */
#ifndef HUFFFS_ARGUMENTS_H
#define HUFFFS_ARGUMENTS_H

#include "mkbook/hcz/hcz.h"

struct arguments {
    struct command command; /* with no path yet */
    char **paths;
    int path_count;
    bool to_stdout;
    bool has_bare_c; /* gzip would take it for --stdout */
};

/* False if the program is to exit with *status: after --help, or a mistake that it has named. */
bool arguments_parse(int argc, char **argv, struct arguments *arguments, int *status);

#endif
