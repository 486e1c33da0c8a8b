/*
 * Letting new members take the place of loose entries and of older members.
 *
 * It goes in rounds of a few hundred, and holds each entry only for a moment:
 *
 *   revive   if the entry is as it was read, its member comes to life on disk, as a shadow
 *   sync
 *   switch   if that is still so, the loose entry is removed, and the member is served
 *   bury     kills the shadows that are left, and syncs
 *
 * An older member needs no removing. It is switched at once, and becomes the shadow.
 *
 * A program that changes an entry meanwhile wins. If it removes or moves the name, the mount kills
 * the shadow first. If the power is cut, recovery does, by the note of packs_begin_run().
 */
#ifndef HUFFFS_RETIRE_H
#define HUFFFS_RETIRE_H

#include "core/packer/batch.h"

/* For a batch whose pack is in the catalog: its files, symlinks and older members. */
int retire_batch(struct batch *batch);

/* After the last batch. */
int retire_folders(struct packing *run);

#endif
