/* From a batch to a pack in the catalog, whose members are all dead. */
#ifndef HUFFFS_WRITE_PACK_H
#define HUFFFS_WRITE_PACK_H

#include "core/packer/batch.h"

/* It gets a book of its own if that pays, and is read back before it counts. */
int write_pack(struct batch *batch);

#endif
