/* When a file's changes are committed, synced and compacted. */
#ifndef HUFFFS_COMMIT_H
#define HUFFFS_COMMIT_H

#include "fs/file/file.h"

enum commit_kind {
    COMMIT_ONLY,     /* survives the daemon, and is quick */
    COMMIT_CLOSE,    /* and leaves no great waste behind */
    COMMIT_DATASYNC, /* survives a power cut */
    COMMIT_SYNC,     /* with its metadata */
    COMMIT_SETTLE,   /* syncs unless that can wait for a checkpoint, so that it can be let go of */
    COMMIT_TIDY,     /* and leaves no waste to speak of */
};

/* Call before changing a file. Needs either lock. */
void commit_note_change(struct file *file);

/*
 * Needs the exclusive lock, and a hold of the caller's own. A failure is also kept for the file's
 * handles to report, and the file goes back to its last commit.
 */
int commit_file(struct file *file, enum commit_kind kind);

/* Does so for every file. */
int commit_all(struct mount *mount, enum commit_kind kind);

/* The same, and then makes all of the backing directory durable, new files and names included. */
int commit_checkpoint(struct mount *mount, enum commit_kind kind);

#endif
