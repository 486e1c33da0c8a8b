/* Writing a file's content in another form. */
#ifndef HUFFFS_COPY_H
#define HUFFFS_COPY_H

#include "core/content/content.h"

/*
 * Writes `source` to the empty file `fd`, as a blob or plain, then reads it back and compares.
 * A difference is EIO. Nothing is synced.
 */
int convert_content(struct content *source, struct scan *scan, struct coder *coder, bool to_blob,
                    int fd);

#endif
