/*
 * Taking a tree to its smallest form.
 *
 *   survey   finds the loose entries that can be packed
 *   choose   adds the live members of the packs that are worth writing anew
 *   bind     gives folders numbers and notes
 *   batch    reads those *parcels* into memory, a pack's worth at a time
 *   write    codes a batch, verifies it, and adds it as a pack whose members are all dead
 *   retire   brings each member to life and removes what it replaces, if that has not changed
 *
 * So nothing that a program sees changes at any step, and after a kill the next run goes on from
 * where it was.
 */
#ifndef HUFFFS_PACKER_H
#define HUFFFS_PACKER_H

#include "core/maintain/work.h"

/* What cannot be packed becomes a blob. */
int pack_tree(struct work *work);

/* The size of the sample that it trains on for a tree of so many bytes; 0 for the largest. */
size_t pack_sample_bytes(uint64_t tree_bytes);

#endif
