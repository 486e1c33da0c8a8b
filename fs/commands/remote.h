/* Having the daemon of a mount do a task, as if the command did it itself. */
#ifndef HUFFFS_REMOTE_H
#define HUFFFS_REMOTE_H

#include "fs/background/task.h"
#include "fs/commands/target.h"

/* Whether the target has a daemon that is alive, and may write. */
bool remote_is_possible(const struct target *target);

/*
 * Tells the job, and the task's callbacks, all that the daemon's job is told. If the command ends
 * meanwhile, by Ctrl-C or in any other way, the daemon cancels the task. Returns false if the task
 * did not get to its end, which it has said.
 */
bool remote_run(const struct target *target, const struct task *task, struct job *job,
                struct task_result *result);

#endif
