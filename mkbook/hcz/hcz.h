/* The actions of hcz. Each returns the exit status. */
#ifndef HUFFFS_HCZ_H
#define HUFFFS_HCZ_H

#include "core/cli/message.h"
#include "core/store/book_search.h"

#define DEFAULT_BOOK "HuffmanCodebook"

struct command {
    bool compress;
    bool recursive;
    bool force;
    bool remove_input;
    bool verbose;
    bool as_tree;
    enum effort effort;
    const char *path;   /* NULL in the self-contained form */
    const char *book;   /* NULL unless one was named */
    const char *input;  /* NULL for standard input */
    const char *output; /* NULL for standard output */
};

int hcz_paths(const struct command *command);
int hcz_stream(const struct command *command);
int hcz_print_code(const struct command *command);
int hcz_entropy(const struct command *command);

#endif
