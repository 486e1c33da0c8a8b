/*
 * The background worker: it runs *duties*, each again and again, for as long as the mount lasts.
 *
 * It has one thread for each track, so that no commit waits behind a sync. The duties of a track
 * run one at a time, in the order of their table. A duty with nothing to do sleeps until the mount
 * is stirred (fs/mount/stir.h), so an idle mount wakes no thread.
 */
#ifndef HUFFFS_WORKER_H
#define HUFFFS_WORKER_H

#include "core/base/job.h"
#include "fs/mount/mount.h"

enum track {
    TRACK_QUICK, /* for duties that never wait long for a lock or for the disk */
    TRACK_SLOW,
    TRACK_UPKEEP, /* for work that may take hours. Its duties run at once after mount_call(). */
    TRACKS,
};

#define UNTIL_STIRRED INT64_MAX

struct duty {
    enum track track;
    int64_t delay_ms; /* from the start or a stir to its next run, at most */
    /*
     * Returns the time until its next run. `job` is cancelled when the worker is to stop. Its
     * messages go to the log.
     */
    int64_t (*run)(struct mount *mount, struct job *job);
};

struct worker;

/* The table ends with a duty that has no `run`. */
int worker_start(struct mount *mount, const struct duty *duties, struct worker **started);

/* Cancels the duties that are running, and waits for them. Takes NULL. */
void worker_stop(struct worker *worker);

#endif
