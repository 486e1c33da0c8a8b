/* The part of a check that looks at our own folder. */
#ifndef HUFFFS_CHECK_OWN_H
#define HUFFFS_CHECK_OWN_H

#include "core/maintain/check.h"

void check_books(struct check *check);

/* Reads every sector of every pack, and their marks and catalog. */
void check_packs(struct check *check);

void check_leftovers(struct check *check);

#endif
