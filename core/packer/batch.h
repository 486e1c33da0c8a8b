/* A pack's worth of parcels, read into memory. */
#ifndef HUFFFS_BATCH_H
#define HUFFFS_BATCH_H

#include "core/packer/parcel.h"

/* What was read for one parcel. */
struct load {
    const struct parcel *parcel;
    struct member member; /* with no name if the parcel is left out */
    struct column xattrs;
    struct stat before; /* of a loose file or symlink */
    uint32_t revision;  /* of an old member */
    size_t index;       /* in the roll */
};

/* Set the first three fields, and zeros for the rest. */
struct batch {
    struct packing *run;
    uint64_t number; /* of the pack that it is to become */
    size_t count;

    struct load *loads;
    size_t *starts; /* where each folder's row of loads begins, and where the last ends */
    size_t rows;
    uint8_t *text;
    struct roll roll; /* of those that are not left out */
    _Atomic size_t xattr_bytes;
};

/* Call once before the first batch: it learns which bytes the packs that stay hold already. */
int batch_learn_copies(struct packing *run);

/*
 * A loose parcel that is in use, has changed or cannot be held is left out in silence, for
 * compress_tree() to deal with. Call batch_free() afterwards, whether this fails or not.
 */
int batch_load(struct batch *batch, const struct parcel *parcels);
void batch_free(struct batch *batch);

#endif
