#include "core/store/store.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/content/meta.h"
#include "core/store/held.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

int store_give_to_owner(struct store *store, int fd)
{
    if (fd >= 0 && geteuid() == 0 && store->root_status.st_uid != 0 &&
        fchown(fd, store->root_status.st_uid, store->root_status.st_gid) < 0)
        store->log("cannot give %s to the owner of the backing directory: %s", STORE_FOLDER,
                   error_text(last_error()));
    return fd;
}

int store_touch(struct store *store, const char *name)
{
    int fd = fd_open(store->folder, name, O_RDWR, 0);
    if (fd != -ENOENT)
        return fd;
    return store_give_to_owner(store,
                               fd_open(store->folder, name, O_RDWR | O_CREAT, S_IRUSR | S_IWUSR));
}

bool store_has(struct store *store, const char *name)
{
    return store->folder >= 0 && faccessat(store->folder, name, F_OK, AT_SYMLINK_NOFOLLOW) == 0;
}

static int make_folder(struct store *store, int parent, const char *name, bool *made)
{
    *made = mkdirat(parent, name, S_IRWXU) == 0;
    if (!*made && errno != EEXIST)
        return last_error();
    int dir = fd_open(parent, name, O_RDONLY | O_DIRECTORY, 0);
    return *made ? store_give_to_owner(store, dir) : dir;
}

int store_subfolder(struct store *store, const char *name)
{
    bool made;
    return make_folder(store, store->folder, name, &made);
}

int store_temp_name(struct store *store, struct temp *temp)
{
    *temp = (struct temp){.fd = -1, .dir = store->temp_dir};
    (void)snprintf(temp->name, sizeof temp->name, "%u", store->temp_count++);
    return temp->dir < 0 ? temp->dir : 0;
}

int store_temp(struct store *store, struct temp *temp)
{
    int error = store_temp_name(store, temp);
    temp->fd = error ? error
                     : fd_open(temp->dir, temp->name, O_RDWR | O_CREAT | O_EXCL, S_IRUSR | S_IWUSR);
    return temp->fd < 0 ? temp->fd : 0;
}

/* A bind mount has the device of its source, and a btrfs subvolume the mount of its parent. */
bool store_reaches(const struct store *store, int dir)
{
    struct statx ours = {0};
    struct statx other = {0};
    (void)statx(store->folder, "", AT_EMPTY_PATH, STATX_MNT_ID, &ours);
    (void)statx(dir, "", AT_EMPTY_PATH, STATX_MNT_ID, &other);
    return ours.stx_mnt_id == other.stx_mnt_id && ours.stx_dev_major == other.stx_dev_major &&
           ours.stx_dev_minor == other.stx_dev_minor;
}

int store_temp_from(int fd, struct temp *temp)
{
    *temp = (struct temp){.fd = fd, .dir = AT_FDCWD, .is_nameless = true};
    memcpy(temp->name, fd_path(fd).text, sizeof temp->name);
    return fd < 0 ? fd : 0;
}

int store_temp_in(int dir, struct temp *temp)
{
    return store_temp_from(fd_open(dir, ".", O_RDWR | O_TMPFILE, S_IRUSR | S_IWUSR), temp);
}

int store_unlink(int dir, const char *name)
{
    if (unlinkat(dir, name, 0) == 0)
        return 0;
    if (errno != EISDIR && errno != EPERM)
        return last_error();
    int inner = fd_open(dir, name, O_PATH | O_DIRECTORY, 0);
    if (inner >= 0)
        (void)note_remove(inner);
    fd_close(inner);
    return check_call(unlinkat(dir, name, AT_REMOVEDIR));
}

void store_temp_drop(struct temp *temp)
{
    fd_close(temp->fd);
    temp->fd = -1;
    if (!temp->is_nameless)
        (void)store_unlink(temp->dir, temp->name);
}

int store_put(struct store *store, const char *name, const void *bytes, size_t size)
{
    return store_put_in(store, store->folder, name, bytes, size);
}

/* A backup would pass over a file with the size of the old one and an mtime of the same second. */
static void make_newer(int fd, int dir, const char *name)
{
    struct stat old;
    struct stat new;
    if (fstatat(dir, name, &old, AT_SYMLINK_NOFOLLOW) == 0 && fstat(fd, &new) == 0 &&
        new.st_mtime <= old.st_mtime)
        (void)futimens(fd, (struct timespec[]){{.tv_nsec = UTIME_OMIT}, {old.st_mtime + 1, 0}});
}

int store_put_in(struct store *store, int dir, const char *name, const void *bytes, size_t size)
{
    struct temp temp;
    int error = store_temp(store, &temp);
    if (error)
        return error;
    error = fd_write(store_give_to_owner(store, temp.fd), bytes, size, 0);
    make_newer(temp.fd, dir, name);
    if (!error)
        error = check_call(fsync(temp.fd));
    if (!error)
        error = check_call(renameat(temp.dir, temp.name, dir, name));
    store_temp_drop(&temp);
    return error ? error : fd_sync_dir(dir);
}

int store_open_file(struct store *store, const char *name)
{
    int fd = store->folder < 0 ? -ENOENT : fd_open(store->folder, name, O_RDONLY | O_NONBLOCK, 0);
    return fd == -ENOENT ? held_open(store, name) : fd;
}

int store_get(struct store *store, const char *name, size_t limit, uint8_t **bytes, size_t *size)
{
    *bytes = NULL;
    int fd = store_open_file(store, name);
    int error = fd < 0 ? fd : fd_slurp(fd, limit, bytes, size);
    fd_close(fd);
    return error;
}

int store_make_folder(struct store *store, bool *made)
{
    struct meta_kept kept;
    int error = meta_unlock_dir(store->root, &kept);
    if (error)
        return error;
    int folder = make_folder(store, store->root, STORE_FOLDER, made);
    meta_restore(store->root, &kept);
    return folder;
}
