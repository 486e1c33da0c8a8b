/*
 * The maintenance of a writable mount: the tasks that commands ask for, and autopack. One runs at a
 * time, and a task cuts a pass of autopack short. Thread-safe.
 */
#ifndef HUFFFS_UPKEEP_H
#define HUFFFS_UPKEEP_H

#include "core/base/job.h"
#include "core/pack/column.h"
#include "fs/mount/mount.h"

enum { NO_AUTOPACK = -1 };

/* Sets mount->upkeep, and makes the mount the host of its store. */
int upkeep_start(struct mount *mount, int64_t rest_ms);
void upkeep_free(struct mount *mount);

/* The worker's duty. */
int64_t upkeep_run(struct mount *mount, struct job *job);

/*
 * Starts the task in these bytes (relay.h), which it takes over unless it fails. `asker` is what
 * the next two know it by. EBUSY while there is another.
 */
int upkeep_ask(struct upkeep *upkeep, const void *asker, struct column *bytes);
ssize_t upkeep_take_events(struct upkeep *upkeep, const void *asker, uint8_t *to, size_t size);

/* Cancels the asker's task, if there is one, and forgets it. */
void upkeep_abandon(struct upkeep *upkeep, const void *asker);

/* Cancels whatever is running. Returns whether a command is waiting for that. */
bool upkeep_interrupt(struct upkeep *upkeep);

struct upkeep_status {
    int64_t rest_ms;      /* or NO_AUTOPACK */
    int64_t next_pass_ms; /* from now, or negative if none is planned */
    bool is_busy;
    bool was_asked;
    char stage[32];
    uint64_t done;
    uint64_t total;
};

void upkeep_describe(struct upkeep *upkeep, struct upkeep_status *status);

#endif
