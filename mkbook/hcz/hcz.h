/* The actions of hcz. Each returns the exit status. */
#ifndef HUFFFS_HCZ_H
#define HUFFFS_HCZ_H

#include "core/cli/message.h"
#include "core/store/book_search.h"

#define DEFAULT_BOOK "HuffmanCodebook"

enum action {
    ACTION_COMPRESS,
    ACTION_DECOMPRESS,
    ACTION_TEST,
    ACTION_LIST,
    ACTION_LEARN,
    ACTION_PRINT,
    ACTION_ENTROPY
};

/* The files that were coded, and their sizes before and after. */
struct tally_of_files {
    uint64_t files;
    uint64_t bytes_in;
    uint64_t bytes_out;
};

struct command {
    enum action action;
    bool recursive;
    bool force;
    bool remove_input;
    bool verbose;
    bool quiet;
    bool as_tree;
    enum effort effort;
    const char *path;   /* NULL in the self-contained form */
    const char *book;   /* NULL unless one was named */
    const char *input;  /* NULL for standard input */
    const char *output; /* NULL for standard output */
    struct tally_of_files *done;
};

static inline bool command_compresses(const struct command *command)
{
    return command->action == ACTION_COMPRESS;
}

int hcz_paths(const struct command *command);
int hcz_stream(const struct command *command);
int hcz_print_code(const struct command *command);
int hcz_entropy(const struct command *command);

#endif
