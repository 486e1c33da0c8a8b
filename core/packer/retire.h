/*
 * Removing what packs have replaced. A loose entry goes only if it is unchanged and unused, and if
 * its path leads to its new member. Otherwise it stays, and the member dies.
 */
#ifndef HUFFFS_RETIRE_H
#define HUFFFS_RETIRE_H

#include "core/packer/batch.h"

/* For a batch whose pack is in force: its older members, files and symlinks. */
int retire_batch(struct batch *batch);

/* After the last batch. */
int retire_folders(struct packing *run);

#endif
