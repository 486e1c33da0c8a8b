/* Files of our folder that are kept open, so that they can be read after they are deleted. */
#ifndef HUFFFS_HELD_H
#define HUFFFS_HELD_H

#include "core/store/store.h"

/* Also syncs the file, which may have been copied in just now. One that is not there is skipped. */
int held_add(struct store *store, const char *name);

/* NULL lets go of them all. */
void held_remove(struct store *store, const char *name);

/* Opens one for reading. ENOENT if it is not held. */
int held_open(struct store *store, const char *name);

int held_list(struct store *store, struct names *names);

#endif
