/* Finding the loose entries that can be packed. */
#ifndef HUFFFS_SURVEY_TREE_H
#define HUFFFS_SURVEY_TREE_H

#include "core/packer/parcel.h"

/* Adds their parcels. With no mount, members that are stranded get a path again. */
int survey_tree(struct packing *run);

#endif
