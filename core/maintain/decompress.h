/*
 * Moving a tree out. First every packed entry and every blob becomes plain, and the directory stays
 * mountable. Then the entries that lay aside take their true names. Some now look like blobs, so
 * the file LEAVING_FILE records that no later run may decode them.
 */
#ifndef HUFFFS_DECOMPRESS_H
#define HUFFFS_DECOMPRESS_H

#include "core/store/store.h"

/*
 * The store must be a writer's that has not begun. Unless a file fails, which is told to the job,
 * our folder is gone afterwards and only store_close() may follow.
 */
int decompress_tree(struct store *store, struct job *job);

/* Only the first half, for one folder. The rest of the store stays as it is. */
int decompress_part(struct store *store, const char *part, struct job *job);

/*
 * For a tree with no folder of ours, in a store that has begun: 1 if that folder seems to have been
 * lost, 0 if not. A tree that was moved out may hold a few .hcz files of the user's own. If blobs
 * need a book or are most of its files, it was not.
 */
int decompress_lost_folder(struct store *store, struct job *job);

#endif
