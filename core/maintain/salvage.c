#include "core/maintain/salvage.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/content/member_meta.h"
#include "core/content/meta.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* For a path that was named by itself, whose folders the walk did not pass through. */
static void make_parents(int out, const char *path)
{
    for (const char *slash = strchr(path, '/'); slash; slash = strchr(slash + 1, '/')) {
        char *folder = strndup(path, (size_t)(slash - path));
        if (folder)
            (void)mkdirat(out, folder, S_IRWXU);
        free(folder);
    }
}

int salvage_entry(int out, const struct entry *entry, const char *target, const char *path)
{
    mode_t mode = entry->status.st_mode;
    make_parents(out, path);
    if (S_ISDIR(mode))
        return mkdirat(out, path, S_IRWXU) == 0 || errno == EEXIST ? 0 : last_error();
    return check_call(S_ISLNK(mode) ? symlinkat(target, out, path)
                                    : mknodat(out, path, mode, entry->status.st_rdev));
}

int salvage_file(int out, const char *path, uint64_t size)
{
    make_parents(out, path);
    int fd = fd_open(out, path, O_WRONLY | O_CREAT | O_EXCL, S_IRUSR | S_IWUSR);
    int error = fd < 0 ? 0 : check_call(ftruncate(fd, (off_t)size));
    if (error)
        close(fd);
    return error ? error : fd;
}

void salvage_folder_metadata(int out, const char *path, int from)
{
    int fd = fd_open(out, path, O_PATH, 0);
    if (fd >= 0)
        (void)meta_copy(from, fd);
    fd_close(fd);
}

void salvage_packed_metadata(int out, const char *path, const struct member *from)
{
    int fd = fd_open(out, path, O_PATH, 0);
    if (fd >= 0)
        (void)member_meta_apply(from, fd);
    fd_close(fd);
}
