/* What --pack and --compress first do to a tree that may never have been a backing directory. */
#ifndef HUFFFS_NEWCOMER_H
#define HUFFFS_NEWCOMER_H

#include "core/base/job.h"

/*
 * Refuses a tree that holds a mount or another backing directory, except that --pack keeps all of a
 * new tree as it finds it. --compress names the files that it takes for blobs. False if the command
 * cannot go on, which it has said.
 */
bool newcomer_prepare(const char *path, bool packs, struct job *job);

#endif
