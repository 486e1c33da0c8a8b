/*
 * A packed folder must have only one path. With two, what looks like a copy is none, and deleting
 * it would delete the original. That comes from copying a real folder within the backing directory,
 * or from restoring an older backup over it.
 */
#ifndef HUFFFS_WAYS_H
#define HUFFFS_WAYS_H

#include "core/store/store.h"

/* E_TWO_WAYS if a real folder shares its members, which it logs. It looks at no loose file. */
int ways_check(struct store *store);

#endif
