#include "fs/tree/caller.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/content/meta.h"

#include <ctype.h>
#include <fcntl.h>
#include <linux/capability.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/fsuid.h>
#include <sys/syscall.h>
#include <sys/xattr.h>
#include <unistd.h>

static bool needs_switch(const struct caller *caller)
{
    return geteuid() == 0 && (caller->uid != 0 || caller->gid != getegid());
}

int caller_become(const struct caller *caller)
{
    if (!needs_switch(caller))
        return 0;
    /*
     * The kernel has checked access, with the caller's other groups, which we do not have. So we
     * keep the capabilities that a change of user drops.
     */
    struct __user_cap_header_struct header = {_LINUX_CAPABILITY_VERSION_3, 0};
    struct __user_cap_data_struct held[_LINUX_CAPABILITY_U32S_3];
    if (syscall(SYS_capget, &header, held) < 0)
        return last_error();
    setfsgid(caller->gid);
    setfsuid(caller->uid);
    int error = check_call(syscall(SYS_capset, &header, held));
    if (!error && ((uid_t)setfsuid(caller->uid) != caller->uid ||
                   (gid_t)setfsgid(caller->gid) != caller->gid))
        error = -EPERM;
    if (error)
        caller_leave(caller);
    return error;
}

void caller_leave(const struct caller *caller)
{
    if (needs_switch(caller)) {
        setfsuid(0);
        setfsgid(getegid());
    }
}

mode_t caller_mode(const struct caller *caller, int dir, mode_t mode)
{
    struct fd_path path = fd_path(dir);
    bool matters = mode & caller->umask;
    return matters && getxattr(path.text, ACL_DEFAULT, NULL, 0) <= 0 ? mode & ~caller->umask : mode;
}

/* Gives the text of one of a process's files in /proc, which the caller frees, or NULL. */
static char *read_proc(pid_t pid, const char *name)
{
    char path[48];
    char *text = NULL;
    (void)snprintf(path, sizeof path, "/proc/%d/%s", pid, name);
    FILE *file = fopen(path, "re");
    if (!file)
        return NULL;
    if (getdelim(&text, &(size_t){0}, '\0', file) < 0) {
        free(text);
        text = NULL;
    }
    (void)fclose(file);
    return text;
}

/* `label` starts with a newline, which no name of a process can bring into the text. */
static char *after_label(char *text, const char *label)
{
    char *found = text ? strstr(text, label) : NULL;
    return found ? found + strlen(label) : NULL;
}

bool caller_is_in_group(const struct caller *caller, gid_t group)
{
    if (caller->gid == group)
        return true;
    char *status = read_proc(caller->pid, "status");
    bool is_in = false;
    for (char *at = after_label(status, "\nGroups:\t"); at && isdigit(*at) && !is_in; at++)
        is_in = strtoul(at, &at, 10) == group;
    free(status);
    return is_in;
}

/* Anyone can have all capabilities in a user namespace of their own, where they count for less. */
static bool shares_our_users(pid_t pid)
{
    char *theirs = read_proc(pid, "uid_map");
    char *ours = read_proc(getpid(), "uid_map");
    bool shares = !ours || (theirs && strcmp(theirs, ours) == 0);
    free(theirs);
    free(ours);
    return shares;
}

bool caller_is_capable(const struct caller *caller, unsigned capability)
{
    char *status = read_proc(caller->pid, "status");
    const char *held = after_label(status, "\nCapEff:\t");
    bool is_capable =
        held ? strtoull(held, NULL, 16) >> capability & 1 && shares_our_users(caller->pid)
             : caller->uid == 0;
    free(status);
    return is_capable;
}

bool caller_is_exiting(pid_t pid)
{
    enum { FIELDS_BEFORE_FLAGS = 7, FLAG_EXITING = 4 }; /* after the name; see proc(5) */
    char *text = read_proc(pid, "stat");
    const char *field = text ? strrchr(text, ')') : NULL;
    for (int i = 0; field && i < FIELDS_BEFORE_FLAGS; i++)
        field = strchr(field + 1, ' ');
    bool is_exiting = field && strtoul(field, NULL, 10) & FLAG_EXITING;
    free(text);
    return is_exiting;
}
