/*
 * Carries out a plan, in batches that share their syncs: build each new file, sync, publish it
 * under all its names, sync, retire the old. After a kill, the next run goes on from where it was.
 */
#ifndef HUFFFS_MIGRATE_H
#define HUFFFS_MIGRATE_H

#include "core/maintain/plan.h"

int migrate(struct plan *plan);

#endif
