#include "fs/commands/salvage.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/path.h"
#include "core/content/meta.h"
#include "fs/commands/mounted.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* What is written through a mount lands in its backing directory too. */
static bool is_inside(const char *path, int out, const struct store *store)
{
    struct mounted mounted;
    struct stat top = store->root_status;
    if (store->is_part)
        (void)fstatat(store->folder, "..", &top, 0);
    struct stat behind;
    return dir_is_within(out, &top) ||
           (mounted_find(path, &mounted) == 0 && stat(mounted.backing, &behind) == 0 &&
            same_inode(&behind, &top));
}

int salvage_open(const char *path, const struct store *store)
{
    bool made = mkdir(path, S_IRWXU) == 0;
    int out = made || errno == EEXIST ? open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC) : -1;
    struct names names = {0};
    int error = out < 0 ? last_error() : names_list_raw(out, &names);
    bool inside = !error && is_inside(path, out, store);
    bool usable = !error && !inside && names.count == 0;
    if (!usable) {
        complain("%s: %s; name a new or empty folder outside the backing directory", path,
                 inside ? "it is inside the backing directory"
                        : error_text(first_error(error, -ENOTEMPTY)));
        fd_close(out);
        if (made)
            (void)rmdir(path);
    }
    names_free(&names);
    return usable ? out : first_error(error, -EINVAL);
}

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

static int make_entry(int out, const struct entry *entry, const char *path)
{
    char target[PATH_MAX] = {0};
    mode_t mode = entry->status.st_mode;
    if (S_ISDIR(mode))
        return mkdirat(out, path, S_IRWXU) == 0 || errno == EEXIST ? 0 : last_error();
    if (!S_ISLNK(mode))
        return check_call(mknodat(out, path, mode, entry->status.st_rdev));
    if (readlinkat(entry->dir, entry->stored_name, target, sizeof target - 1) < 0)
        return last_error();
    return check_call(symlinkat(target, out, path));
}

int salvage_entry(int out, const struct entry *entry, const char *path)
{
    make_parents(out, path);
    return make_entry(out, entry, path);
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

void salvage_metadata(int out, const char *path, int from)
{
    int fd = fd_open(out, path, O_PATH, 0);
    if (fd >= 0)
        (void)meta_copy(from, fd);
    fd_close(fd);
}
