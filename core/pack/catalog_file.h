/* A catalog to and from the disk. See docs/format.md. */
#ifndef HUFFFS_CATALOG_FILE_H
#define HUFFFS_CATALOG_FILE_H

#include "core/pack/catalog.h"

enum { CATALOG_MAX_BYTES = 1 << 28 };

/* `home` holds the catalog's file and the folder of packs. ENOENT if it has neither. */
int catalog_open(int home, struct catalog **opened);

/* Makes the bytes of the file, which the caller frees. */
int catalog_encode(const struct catalog *catalog, uint8_t **file, size_t *size);

#endif
