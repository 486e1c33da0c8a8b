/* Opening a file by its path in the mount, with no mount. */
#ifndef HUFFFS_RESOLVE_H
#define HUFFFS_RESOLVE_H

#include "core/content/content.h"
#include "core/store/store.h"

/* It follows symlinks. EXDEV if the path leads out of the tree. The store must have begun. */
int resolve_file(struct store *store, const char *path, struct content **content);

#endif
