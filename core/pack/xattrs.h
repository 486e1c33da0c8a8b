/* The extended attributes of a member: for each its name, a zero, its size, and its value. */
#ifndef HUFFFS_XATTRS_H
#define HUFFFS_XATTRS_H

#include "core/pack/column.h"

#include <stdbool.h>
#include <sys/types.h>

struct xattrs {
    const uint8_t *bytes;
    size_t size;
};

struct xattr {
    const char *name;
    const uint8_t *value;
    size_t size;
};

void xattrs_put(struct column *column, struct xattr xattr);

/* Takes the first off `rest`. False if there is none, or if it is malformed. */
bool xattrs_next(struct xattrs *rest, struct xattr *xattr);

/* As getxattr(), or as listxattr() if `name` is NULL. */
ssize_t xattrs_get(struct xattrs xattrs, const char *name, char *buffer, size_t size);

#endif
