/* Acting for the process that made a request, when the daemon is root and it is someone else. */
#ifndef HUFFFS_CALLER_H
#define HUFFFS_CALLER_H

#include <stdbool.h>
#include <sys/types.h>

struct caller {
    uid_t uid;
    gid_t gid;
    mode_t umask;
};

/* What this thread creates between the two belongs to the caller. */
int caller_become(const struct caller *caller);
void caller_leave(const struct caller *caller);

/* Whether a process is ending, so that the kernel closes its files and drops any error. */
bool caller_is_exiting(pid_t pid);

/* The mode for a new entry of a folder: a default ACL there takes the place of the umask. */
mode_t caller_mode(const struct caller *caller, int dir, mode_t mode);

#endif
