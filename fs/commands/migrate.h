/*
 * Carries out a plan, in batches that share their syncs: build and verify each new file, sync, put
 * it under all its names, sync, remove the old. The process may be killed at any point. A name then
 * has one form or both, with equal content, and the next run goes on from there.
 */
#ifndef HUFFFS_MIGRATE_H
#define HUFFFS_MIGRATE_H

#include "fs/commands/plan.h"

/* `book` is the one that the store's coder writes with. Files that fail are noted in the plan. */
int migrate(struct plan *plan, const struct codec *book);

#endif
