/*
 * Choosing the packs to write anew: those with a bad sector, those that waste a tenth of their
 * size, those of an old book, and small ones that can be merged.
 */
#ifndef HUFFFS_CHOOSE_H
#define HUFFFS_CHOOSE_H

#include "core/packer/parcel.h"

/* Notes them as doomed, and adds the parcels of all live members that need them. */
int choose_packs(struct packing *run);

#endif
