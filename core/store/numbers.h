/*
 * Inode numbers that outlast packing, so that git and backup programs read nothing again.
 *
 * A member keeps the number that its entry had, and so does a blob that replaces another form. But
 * the backing disk gives a freed number to its next new file. So an entry that was born after the
 * directory got its catalog shows a hash of its number and its birth time instead. So does every
 * loose entry of a copy, since the members there have brought the numbers of another disk.
 *
 * That takes a catalog, and a disk with birth times. Without them, numbers last for one mount.
 */
#ifndef HUFFFS_STORE_NUMBERS_H
#define HUFFFS_STORE_NUMBERS_H

#include "core/content/ctime.h"
#include "core/store/store.h"

/* Whether numbers last on this device. */
bool numbers_last(const struct store *store, dev_t device);

/* Records which directory is the original, and tells whether this is still that one. */
int numbers_note_home(struct store *store);
bool numbers_are_at_home(struct store *store);

/* The ctime that an entry shows, and the number, which is 0 if it has none that lasts. */
struct identity numbers_identify(const struct store *store, const struct entry *entry);

/* The ctime that a real folder shows. */
struct timespec numbers_folder_ctime(int dir, const struct stat *status);

#endif
