/*
 * A task as bytes on their way to the daemon, and all that its job is told on the way back. Both
 * are columns (core/pack/column.h).
 */
#ifndef HUFFFS_RELAY_H
#define HUFFFS_RELAY_H

#include "core/pack/column.h"
#include "fs/background/task.h"

void relay_put_task(struct column *bytes, const struct task *task);

/* The task points into the bytes, but for its paths, which the caller frees. */
int relay_get_task(struct column *bytes, struct task *task);

/* The daemon's end. It must not be moved. */
struct relay {
    struct job job;
    pthread_mutex_t lock;
    struct column events;
    _Atomic uint64_t progress; /* that is not yet among the events */
};

/* Makes the job, and the task's callbacks, record events. */
void relay_start(struct relay *relay, struct task *task);
void relay_finish(struct relay *relay, const struct task_result *result);
void relay_free(struct relay *relay);

/* Takes up to `size` bytes of events. */
ssize_t relay_take(struct relay *relay, uint8_t *to, size_t size);

/* The command's end: passes on the events that have come whole. Returns 1 at the result. */
int relay_play(struct column *events, const struct task *task, struct job *job,
               struct task_result *result);

#endif
