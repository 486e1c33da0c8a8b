/*
 * Packed folders that have live members, and that no path leads to. Their note or their parent's
 * pack was lost, or a power cut undid half of a deletion.
 */
#ifndef HUFFFS_STRANDED_H
#define HUFFFS_STRANDED_H

#include "core/store/store.h"

typedef int stranded_visitor(void *context, struct folder folder, const char *name);

/* `reached` is from a walk of the whole tree. Each is visited with a name that it may be given. */
int stranded_visit(struct store *store, const struct table *reached, stranded_visitor *visit,
                   void *context);

/* Gives each that name at the top of the tree, and says so. The walk must have had no trouble. */
int stranded_rescue(struct store *store, const struct table *reached, struct job *job);

#endif
