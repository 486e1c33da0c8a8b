/* A book that the user names on the command line. */
#ifndef HUFFFS_BOOK_OPTION_H
#define HUFFFS_BOOK_OPTION_H

#include "core/codec/book_file.h"

/* Reads and compiles it. On failure it has said why, and what to do. The caller frees both. */
int book_option_load(const char *path, bool for_encoding, struct book_file *file,
                     struct codec **codec);

#endif
