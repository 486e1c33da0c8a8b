/*
 * Removing, linking and renaming entries.
 *
 * A blob and another kind of entry lie in different places, so putting one in the other's stead
 * takes several steps. They are ordered so that one of them makes the switch, and a crash leaves
 * at worst a twin. The caller keeps other changes out of the folders meanwhile.
 */
#ifndef HUFFFS_MOVE_H
#define HUFFFS_MOVE_H

#include "core/content/content.h"
#include "core/store/store.h"

/* Unlinks an entry, or removes it if it is an empty folder. */
int move_remove(struct store *store, const struct entry *entry);

/* Gives the file `fd`, which may be O_PATH, a further name. That must be free. */
int move_link(int fd, enum content_kind kind, int parent, const char *name);

/* `replaced` is what `name` holds now, or NULL. A file that replaces another must be durable. */
int move_rename(struct store *store, const struct entry *entry, int parent, const char *name,
                const struct entry *replaced);

/* After a crash: removes `entry` if a rename was about to. */
int move_finish_rename(struct store *store, const struct entry *entry);

int move_exchange(struct store *store, const struct entry *a, const struct entry *b);

/* Moves a plain file called NAME.hcz to where no content can make it look like a blob. */
int move_aside(const struct entry *entry);

/* Renames an empty plain file with no twins to the blob that it equals, and finds that. */
int move_empty_to_blob(const struct entry *entry, struct entry *blob);

/*
 * The two steps of giving a file another form with the same content. Neither shows in the times of
 * the folder. The new form must be durable before the first, and its name before the second.
 */
int move_publish(const struct entry *old, enum content_kind kind, const struct temp *temp,
                 bool keep_temp);
int move_retire(const struct entry *old);

#endif
