/*
 * Taking a tree to its smallest form.
 *
 *   survey   finds the loose entries that can be packed, and gives their folders numbers and notes
 *   choose   adds the live members of the packs that are worth writing anew
 *   batch    reads those *parcels* into memory, a pack's worth at a time
 *   write    codes a batch, verifies it, and puts it in force as a pack
 *   retire   removes what the pack has replaced, and at last the real folders
 *
 * A new member is hidden by its loose form, and hides an older member. So nothing that a program
 * sees changes at any step, and after a kill the next run goes on from where it was.
 */
#ifndef HUFFFS_PACKER_H
#define HUFFFS_PACKER_H

#include "core/store/store.h"

/*
 * The store must be a writer's that has begun, with no mount serving it. What cannot be packed
 * becomes a blob. Files that it must leave as they are are failures of the job.
 */
int pack_tree(struct store *store, struct job *job);

#endif
