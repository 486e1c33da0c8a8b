#include "fs/tree/caller.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/content/meta.h"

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

bool caller_is_exiting(pid_t pid)
{
    enum { FIELDS_BEFORE_FLAGS = 7, FLAG_EXITING = 4 }; /* after the name; see proc(5) */
    char text[512] = {0};
    (void)snprintf(text, sizeof text, "/proc/%d/stat", pid);
    int fd = fd_open(AT_FDCWD, text, O_RDONLY, 0);
    const char *field =
        fd >= 0 && fd_read(fd, text, sizeof text - 1, 0) > 0 ? strrchr(text, ')') : NULL;
    fd_close(fd);
    for (int i = 0; field && i < FIELDS_BEFORE_FLAGS; i++)
        field = strchr(field + 1, ' ');
    return field && strtoul(field, NULL, 10) & FLAG_EXITING;
}
