/* Finding the loose entries that can be packed. */
#ifndef HUFFFS_SURVEY_TREE_H
#define HUFFFS_SURVEY_TREE_H

#include "core/packer/parcel.h"

/*
 * Adds their parcels, and numbers their folders. The folders that stay real have their notes,
 * durably, when it returns. Members that are stranded get a path again.
 */
int survey_tree(struct packing *run);

#endif
