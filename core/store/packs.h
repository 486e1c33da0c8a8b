/* The packs of a backing directory as files: their layout, and adding and dropping one. */
#ifndef HUFFFS_PACKS_H
#define HUFFFS_PACKS_H

#include "core/store/store.h"

#define VERSION_LOOSE "1\n"
#define VERSION_PACKED "2\n"

/* Opens the catalog and the reader, if there are any. If not, E_NO_PACK where `expected`. */
int packs_open(struct store *store, bool expected);

/* The first pack of a run of packing that has not ended, or UINT64_MAX. */
uint64_t packs_begun(struct store *store);

/* The rest are for a writer that has begun, and for one of its threads at a time. */

/* Around a run of packing. Its changes must be durable before the second. */
int packs_begin_run(struct store *store, uint64_t first_pack);
void packs_end_run(struct store *store);

/* Loads all packs, and writes damaged marks anew. The job hears of each that cannot be read. */
int packs_load_all(struct store *store, struct job *job);

/* Gives the directory layout 2, unless it has that. */
int packs_enable(struct store *store);

/*
 * Call before giving folders numbers. It skips some at random, so that a note from another
 * directory, or from a copy of this one that was packed since, means none of our folders.
 */
int packs_skip_numbers(struct catalog *catalog);

/* Writes the catalog's file, if that is behind or not sound. */
int packs_save(struct store *store);

/* A number that no pack has had, even in an older or newer copy of the directory. */
uint64_t packs_new_number(const struct store *store);

/* Adds a pack that is loaded, and durable in the temporary folder. All its members start dead. */
int packs_commit(struct store *store, struct pack *pack);

/* Deletes those that no live or held member needs, which takes no room. All must be loaded. */
int packs_drop_dead(struct store *store);

/* Deletes the packs that were dropped just before a crash. */
int packs_remove_dropped(struct store *store);

#endif
