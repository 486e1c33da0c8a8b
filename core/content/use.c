#include "core/content/use.h"

#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/content/meta.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <signal.h>
#include <stdio.h>
#include <sys/vfs.h>

/* A database's own name, and what SQLite, LMDB and DuckDB add to it for the files beside it. */
static const char *const suffixes[] = {"", "-wal", "-shm", "-journal", "-lock", ".wal"};

bool use_can_be_told(int fd)
{
    struct statfs filesystem = {0};
    (void)fstatfs(fd, &filesystem);
    uint32_t type = (uint32_t)filesystem.f_type;
    return type != NFS_SUPER_MAGIC && type != CIFS_SUPER_MAGIC && type != SMB2_SUPER_MAGIC;
}

int use_check(int fd, enum use use)
{
    /* An opening during the lease sends us a signal. The usual one, SIGIO, would kill us. */
    if (fcntl(fd, F_SETSIG, SIGURG) < 0)
        return 0;
    if (fcntl(fd, F_SETLEASE, use == USE_ANY ? F_WRLCK : F_RDLCK) < 0)
        return errno == EAGAIN && use_can_be_told(fd) ? -E_IN_USE : 0;
    (void)fcntl(fd, F_SETLEASE, F_UNLCK);
    return 0;
}

int use_check_name(int dir, const char *name, enum use use)
{
    struct stat status;
    int path_fd = fd_open(dir, name, O_PATH, 0);
    bool is_file = path_fd >= 0 && fstat(path_fd, &status) == 0 && S_ISREG(status.st_mode);
    int fd = is_file ? meta_force_open(path_fd, O_RDONLY | O_NONBLOCK) : -1;
    bool is_leased = fd == -EWOULDBLOCK;
    int error = fd >= 0 ? use_check(fd, use) : 0;
    fd_close(fd);
    fd_close(path_fd);
    return is_leased ? -E_IN_USE : error;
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
