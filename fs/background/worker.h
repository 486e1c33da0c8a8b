/*
 * The background worker: it runs *duties*, each again and again, for as long as the mount lasts.
 *
 * It has one thread for each track, so that no commit waits behind a sync. The duties of a track
 * run one at a time, in the order of their table.
 */
#ifndef HUFFFS_WORKER_H
#define HUFFFS_WORKER_H

#include "core/base/job.h"
#include "fs/mount/mount.h"

enum track {
    TRACK_QUICK, /* for duties that never wait long for a lock or for the disk */
    TRACK_SLOW,
    TRACKS,
};

struct duty {
    enum track track;
    int64_t pause_ms; /* before its first run, and between two runs */

    /* `job` is cancelled when the worker is to stop. Its messages go to the log. */
    void (*run)(struct mount *mount, struct job *job);
};

struct worker;

/* The table ends with a duty that has no `run`. */
int worker_start(struct mount *mount, const struct duty *duties, struct worker **started);

/* Cancels the duties that are running, and waits for them. Takes NULL. */
void worker_stop(struct worker *worker);

#endif
