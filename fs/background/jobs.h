/*
 * What happens with time alone: dirty files are committed, blobs are settled and compacted, and
 * the store is checkpointed. Commits have their own thread, so that no sync can hold them up.
 */
#ifndef HUFFFS_JOBS_H
#define HUFFFS_JOBS_H

#include "fs/mount/mount.h"

struct janitor;

int janitor_start(struct mount *mount, struct janitor **started);
void janitor_stop(struct janitor *janitor);

#endif
