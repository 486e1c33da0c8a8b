/* From paths to a book file: all of mkbook, and hcz -b. */
#ifndef HUFFFS_MAKE_BOOK_H
#define HUFFFS_MAKE_BOOK_H

#include <stdbool.h>

struct book_order {
    char *const *paths;
    int path_count;
    const char *output; /* NULL for standard output */
    bool replace;
    bool recursive;
    bool words_only;
    bool verbose;
    bool quiet;
};

/* Returns the exit status. */
int make_book(const struct book_order *order);

#endif
