/*
 * Choosing the packs to write anew: those with a bad sector, those of an old book or a lesser
 * effort, those that waste room, and small ones that can be merged.
 *
 * Work that was asked for takes all that waste a tenth of their size. Unasked work comes again
 * every hour, and so must be thrifty: it lets more waste gather, and merges only many packs at
 * once.
 */
#ifndef HUFFFS_CHOOSE_H
#define HUFFFS_CHOOSE_H

#include "core/packer/parcel.h"

/* Notes them as doomed, and adds the parcels of all live members that need them. */
int choose_packs(struct packing *run);

#endif
