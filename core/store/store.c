#include "core/store/store.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/mounts.h"
#include "core/store/books.h"
#include "core/store/lock.h"
#include "core/store/marker.h"
#include "core/store/meta.h"
#include "core/store/recovery.h"
#include "core/store/walk.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/vfs.h>
#include <unistd.h>

#define VERSION_FILE "version"
#define VERSION_TEXT "1\n"

/* What root makes here belongs to the owner of the backing directory, who may mount it next. */
static int give_to_owner(struct store *store, int fd)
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
    return give_to_owner(store, fd_open(store->folder, name, O_RDWR | O_CREAT, S_IRUSR | S_IWUSR));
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
    return *made ? give_to_owner(store, dir) : dir;
}

int store_subfolder(struct store *store, const char *name)
{
    bool made;
    return make_folder(store, store->folder, name, &made);
}

int store_temp(struct store *store, struct temp *temp)
{
    temp->dir = store->temp_dir;
    (void)snprintf(temp->name, sizeof temp->name, "%u", store->temp_count++);
    temp->fd = temp->dir < 0
                   ? temp->dir
                   : fd_open(temp->dir, temp->name, O_RDWR | O_CREAT | O_EXCL, S_IRUSR | S_IWUSR);
    return temp->fd < 0 ? temp->fd : 0;
}

void store_temp_drop(struct temp *temp)
{
    fd_close(temp->fd);
    temp->fd = -1;
    (void)unlinkat(temp->dir, temp->name, 0);
}

int store_put(struct store *store, const char *name, const void *bytes, size_t size)
{
    struct temp temp;
    int error = store_temp(store, &temp);
    if (error)
        return error;
    error = fd_write(give_to_owner(store, temp.fd), bytes, size, 0);
    if (!error)
        error = check_call(fsync(temp.fd));
    if (!error)
        error = check_call(renameat(temp.dir, temp.name, store->folder, name));
    store_temp_drop(&temp);
    return error ? error : fd_sync_dir(store->folder);
}

int store_get(struct store *store, const char *name, size_t limit, uint8_t **bytes, size_t *size)
{
    *bytes = NULL;
    int fd = store->folder < 0 ? -ENOENT : fd_open(store->folder, name, O_RDONLY | O_NONBLOCK, 0);
    int error = fd < 0 ? fd : fd_slurp(fd, limit, bytes, size);
    fd_close(fd);
    return error;
}

/* ENOENT if none was written yet. */
static int check_version(struct store *store)
{
    uint8_t *bytes;
    size_t size;
    int error = store_get(store, VERSION_FILE, 64, &bytes, &size);
    if (!error && (size != strlen(VERSION_TEXT) || memcmp(bytes, VERSION_TEXT, size) != 0))
        error = size >= 2 && bytes[0] >= '1' && bytes[0] <= '9' && bytes[size - 1] == '\n'
                    ? -E_NEWER
                    : -E_DAMAGED;
    free(bytes);
    return error;
}

/* Removes the files in a folder, and its folders if they are empty. */
static int clear_folder(int dir)
{
    struct names names;
    int error = names_list_raw(dir, &names);
    for (size_t i = 0; i < names.count && !error; i++)
        if (strcmp(names.items[i], LEAVING_FILE) != 0 && unlinkat(dir, names.items[i], 0) < 0)
            error = check_call(unlinkat(dir, names.items[i], AT_REMOVEDIR));
    if (!error)
        (void)unlinkat(dir, LEAVING_FILE, 0); /* last: it speaks for the rest */
    names_free(&names);
    return error;
}

static int open_folder(struct store *store)
{
    store->folder = fd_open(store->root, STORE_FOLDER, O_RDONLY | O_DIRECTORY, 0);
    if (store->folder != -ENOENT || store->access != STORE_WRITE)
        return store->folder >= 0 || store->folder == -ENOENT ? 0 : store->folder;
    struct meta_kept kept;
    int error = meta_unlock_dir(store->root, &kept);
    if (error)
        return error;
    store->folder = make_folder(store, store->root, STORE_FOLDER, &store->created);
    meta_restore(store->root, &kept);
    return store->folder < 0 ? store->folder : fd_sync_dir(store->root);
}

static int attach(struct store *store, const char *path)
{
    struct statfs filesystem;
    store->root = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (store->root < 0 || fstat(store->root, &store->root_status) < 0 ||
        fstatfs(store->root, &filesystem) < 0)
        return last_error();
    store->sync_each_file = filesystem.f_type == FUSE_SUPER_MAGIC;

    int error = open_folder(store);
    if (error || store->folder < 0)
        return error;
    int version = check_version(store);
    if (version < 0 && version != -ENOENT)
        return version;
    error = lock_take(store);
    if (!error)
        error = marker_read(store);
    if (error || store->access != STORE_WRITE)
        return error;

    store->temp_dir = store_subfolder(store, TEMP_FOLDER); /* a full disk can do without */
    if (store->temp_dir >= 0)
        error = clear_folder(store->temp_dir);
    if (!error && version == -ENOENT)
        error = store_put(store, VERSION_FILE, VERSION_TEXT, strlen(VERSION_TEXT));
    return error;
}

int store_open(const char *path, enum store_access access, store_logger *log, struct store **opened)
{
    struct store *store = malloc(sizeof *store);
    if (!store)
        return -ENOMEM;
    *store = (struct store){
        .access = access, .log = log, .root = -1, .folder = -1, .lock_fd = -1, .temp_dir = -EROFS};
    pthread_mutex_init(&store->books_lock, NULL);
    pthread_mutex_init(&store->marker.lock, NULL);
    int error = attach(store, path);
    if (!error) {
        *opened = store;
        return 0;
    }
    if (store->created && error != -EBUSY)
        (void)store_remove(store);
    (void)store_close(store);
    return error;
}

int store_open_around(int dir, store_logger *log, struct store **opened)
{
    dir = fd_reopen(dir, O_PATH);
    while (dir >= 0 && !dir_has_store(dir))
        dir = dir_go_up(dir);
    struct fd_path path = fd_path(dir);
    int error = dir < 0 ? -ENOENT : store_open(path.text, STORE_PEEK, log, opened);
    fd_close(dir);
    return error;
}

int store_begin(struct store *store, const struct codec *writing, unsigned coding_flags)
{
    store->coder = coder_new(&(struct coder_options){writing, books_find, store, coding_flags});
    if (!store->coder)
        return -ENOMEM;
    if (store->access != STORE_WRITE)
        return 0;
    books_heal(store);
    int error = store->marker.found ? recovery_run(store) : 0;
    return error ? error : marker_set(store);
}

struct inner_sync {
    char root[PATH_MAX];
    int error;
};

/* Opening an automount point would mount it, and a hufffs mount holds nothing of ours. */
static int sync_if_inside(void *context, const struct mount_row *row)
{
    struct inner_sync *sync = context;
    const char *below = path_below(row->point, sync->root);
    if (!below || !*below || !strcmp(row->type, "autofs") || !strcmp(row->type, HUFFFS_TYPE))
        return 0;
    int fd = fd_open(AT_FDCWD, row->point, O_RDONLY | O_NONBLOCK | O_NOCTTY, 0);
    if (fd >= 0)
        sync->error = first_error(sync->error, check_call(syncfs(fd)));
    fd_close(fd);
    return 0;
}

int store_sync(struct store *store)
{
    struct inner_sync sync = {.error = check_call(syncfs(store->root))};
    if (fd_real_path(store->root, sync.root) == 0)
        (void)mounts_visit(sync_if_inside, &sync);
    return sync.error;
}

int store_close(struct store *store)
{
    int error = store->marker.is_set ? store_sync(store) : 0;
    if (!error && store->marker.is_set && !store->marker.failed_write)
        error = marker_remove(store);
    coder_free(store->coder);
    books_free(store);
    fd_close(store->temp_dir);
    fd_close(store->folder);
    fd_close(store->root);
    fd_close(store->lock_fd);
    free(store);
    return error;
}

int store_remove(struct store *store)
{
    store->marker.is_set = false;
    struct meta_kept kept;
    int error = meta_unlock_dir(store->root, &kept);
    if (error)
        return error;
    fd_close(store->lock_fd); /* NFS would keep an open file under another name */
    store->lock_fd = -1;
    error = clear_folder(store->folder);
    if (!error)
        error = check_call(unlinkat(store->root, STORE_FOLDER, AT_REMOVEDIR));
    meta_restore(store->root, &kept);
    return error;
}

int store_read_entry(struct store *store, const struct entry *entry, struct content *content)
{
    int fd = entry->blob_fd >= 0 ? fd_duplicate(entry->blob_fd) : -1;
    if (fd < 0)
        fd = entry_open(entry, O_RDONLY);
    if (fd == -EACCES && store->access == STORE_WRITE) {
        int path_fd = entry_open(entry, O_PATH);
        fd = path_fd < 0 ? path_fd : meta_force_open(path_fd, O_RDONLY);
        fd_close(path_fd);
    }
    return content_open(content, fd, entry_is_blob(entry), store->coder,
                        marker_crash(store, &entry->status));
}
