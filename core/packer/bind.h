/* Numbering the real folders that are to have members or to become one. */
#ifndef HUFFFS_BIND_H
#define HUFFFS_BIND_H

#include "core/packer/parcel.h"

/* Those that are to have members get their notes, durably. Call it after the survey. */
int bind_folders(struct packing *run);

#endif
