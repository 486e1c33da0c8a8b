#include "core/pack/xattrs.h"

#include <errno.h>
#include <linux/limits.h>
#include <string.h>

void xattrs_put(struct column *column, struct xattr xattr)
{
    column_put_bytes(column, xattr.name, strlen(xattr.name) + 1);
    column_put(column, xattr.size);
    column_put_bytes(column, xattr.value, xattr.size);
}

bool xattrs_next(struct xattrs *rest, struct xattr *xattr)
{
    struct column column = {.bytes = (uint8_t *)rest->bytes, .size = rest->size};
    xattr->name = column_get_string(&column);
    uint64_t size = column_get(&column);
    xattr->value = column_get_bytes(&column, size);
    xattr->size = (size_t)size;
    if (!xattr->name || !xattr->value || !*xattr->name || strlen(xattr->name) > XATTR_NAME_MAX)
        return false;
    rest->bytes += column.at;
    rest->size -= column.at;
    return true;
}

ssize_t xattrs_get(struct xattrs xattrs, const char *name, char *buffer, size_t size)
{
    size_t used = 0;
    for (struct xattr xattr; xattrs_next(&xattrs, &xattr);) {
        if (name && strcmp(name, xattr.name) != 0)
            continue;
        size_t part = name ? xattr.size : strlen(xattr.name) + 1;
        if (size > 0 && part > size - used)
            return -ERANGE;
        if (size > 0)
            memcpy(buffer + used, name ? (const void *)xattr.value : xattr.name, part);
        used += part;
        if (name)
            return (ssize_t)used;
    }
    return name ? -ENODATA : (ssize_t)used;
}
