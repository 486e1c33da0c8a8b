/* hcz -t and -l. */
#ifndef HUFFFS_INSPECT_H
#define HUFFFS_INSPECT_H

#include "mkbook/hcz/transfer.h"

/* `fd` is a regular file that holds one or more blobs. */
int inspect_blobs(struct transfer *transfer, int fd, const char *name);

#endif
