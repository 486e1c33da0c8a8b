/* Waking the background worker, which sleeps for as long as nothing happens. */
#ifndef HUFFFS_STIR_H
#define HUFFFS_STIR_H

#include "fs/mount/mount.h"

void mount_init_stirring(struct mount *mount);

/* Its duties may have work. This costs next to nothing while it is awake. */
void mount_stir(struct mount *mount);

/* The same for a change that the next checkpoint must sync. */
void mount_note_change(struct mount *mount);

/* A command is waiting for it. */
void mount_call(struct mount *mount);

/* Counts an error that has been logged, for --stats. */
void mount_count_error(struct mount *mount, int error);

#endif
