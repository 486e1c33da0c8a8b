#include "core/content/use.h"

#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/content/meta.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <signal.h>
#include <stdio.h>
#include <sys/fsuid.h>
#include <sys/vfs.h>
#include <unistd.h>

/* A database's own name, and what SQLite, LMDB and DuckDB add to it for the files beside it. */
static const char *const suffixes[] = {"", "-wal", "-shm", "-journal", "-lock", ".wal"};

static bool leases_are_off(void)
{
    char setting = '1';
    int fd = fd_open(AT_FDCWD, "/proc/sys/fs/leases-enable", O_RDONLY, 0);
    if (fd >= 0)
        (void)fd_read(fd, &setting, 1, 0);
    fd_close(fd);
    return setting == '0';
}

bool use_can_be_told(int fd)
{
    struct statfs filesystem = {0};
    (void)fstatfs(fd, &filesystem);
    uint32_t type = (uint32_t)filesystem.f_type;
    return type != NFS_SUPER_MAGIC && type != CIFS_SUPER_MAGIC && type != SMB2_SUPER_MAGIC &&
           !leases_are_off();
}

/* In a container, root may not be allowed to lease others' files. It then acts as the owner. */
static int take_lease(int fd, int type)
{
    struct stat status;
    int error = check_call(fcntl(fd, F_SETLEASE, type));
    if (error != -EACCES || geteuid() != 0 || fstat(fd, &status) < 0)
        return error;
    uid_t before = (uid_t)setfsuid(status.st_uid);
    error = check_call(fcntl(fd, F_SETLEASE, type));
    (void)setfsuid(before);
    return error;
}

int use_check(int fd, enum use use)
{
    /* An opening during the lease sends us a signal. The usual one, SIGIO, would kill us. */
    if (fcntl(fd, F_SETSIG, SIGURG) < 0)
        return 0;
    int error = take_lease(fd, use == USE_ANY ? F_WRLCK : F_RDLCK);
    if (error)
        return error == -EAGAIN && use_can_be_told(fd) ? -E_IN_USE : 0;
    (void)take_lease(fd, F_UNLCK);
    return 0;
}

static int check_by(int (*open_again)(int fd, int flags), int dir, const char *name, enum use use)
{
    struct stat status;
    int path_fd = fd_open(dir, name, O_PATH, 0);
    bool is_file = path_fd >= 0 && fstat(path_fd, &status) == 0 && S_ISREG(status.st_mode);
    int fd = is_file ? open_again(path_fd, O_RDONLY | O_NONBLOCK) : -1;
    bool is_leased = fd == -EWOULDBLOCK;
    int error = fd >= 0 ? use_check(fd, use) : 0;
    fd_close(fd);
    fd_close(path_fd);
    return is_leased ? -E_IN_USE : error;
}

int use_check_name(int dir, const char *name, enum use use)
{
    return check_by(meta_force_open, dir, name, use);
}

int use_check_openly(int dir, const char *name, enum use use)
{
    return check_by(fd_reopen, dir, name, use);
}

int use_check_companions(int dir, const char *name)
{
    size_t stem = strlen(name);
    for (size_t i = 1, length = stem; i < COUNT_OF(suffixes); i++) {
        size_t added = strlen(suffixes[i]);
        if (length > added && strcmp(name + length - added, suffixes[i]) == 0)
            stem = length - added;
    }
    int error = 0;
    for (size_t i = 0; i < COUNT_OF(suffixes) && !error; i++) {
        char other[2 * NAME_MAX];
        (void)snprintf(other, sizeof other, "%.*s%s", (int)stem, name, suffixes[i]);
        if (strcmp(other, name) != 0)
            error = use_check_name(dir, other, USE_WRITING);
    }
    return error;
}
