/* The process that made a request: what it may do, and acting for it. */
#ifndef HUFFFS_CALLER_H
#define HUFFFS_CALLER_H

#include <stdbool.h>
#include <sys/types.h>

struct caller {
    uid_t uid;
    gid_t gid;
    mode_t umask;
    pid_t pid; /* 0 if we cannot see it */
};

/* If the daemon is root, what this thread creates between the two belongs to the caller. */
int caller_become(const struct caller *caller);
void caller_leave(const struct caller *caller);

/* These two read /proc, so they are slow. Where that fails, they go by the uid and gid alone. */
bool caller_is_in_group(const struct caller *caller, gid_t group);
bool caller_is_capable(const struct caller *caller, unsigned capability);

/* Whether a process is ending, so that the kernel closes its files and drops any error. */
bool caller_is_exiting(pid_t pid);

/* The mode for a new entry of a folder: a default ACL there takes the place of the umask. */
mode_t caller_mode(const struct caller *caller, int dir, mode_t mode);

#endif
