#include "core/store/store.h"

#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/mounts.h"
#include "core/base/path.h"
#include "core/content/meta.h"
#include "core/store/books.h"
#include "core/store/guard.h"
#include "core/store/lock.h"
#include "core/store/marker.h"
#include "core/store/recovery.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/vfs.h>
#include <unistd.h>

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

bool store_owns_name(const char *name)
{
    static const char *const own[] = {VERSION_FILE,  LOCK_FILE,    CURRENT_FILE,
                                      MARKER_FILE,   LEAVING_FILE, REPLACING_LINK,
                                      RECODING_LINK, TEMP_FOLDER,  KEPT_FOLDER};
    for (size_t i = 0; i < COUNT_OF(own); i++)
        if (strcmp(name, own[i]) == 0)
            return true;
    uint64_t id;
    return books_parse_name(name, &id);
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
    *temp = (struct temp){.dir = store->temp_dir};
    (void)snprintf(temp->name, sizeof temp->name, "%u", store->temp_count++);
    temp->fd = temp->dir < 0
                   ? temp->dir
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

void store_temp_drop(struct temp *temp)
{
    fd_close(temp->fd);
    temp->fd = -1;
    if (!temp->is_nameless)
        (void)unlinkat(temp->dir, temp->name, 0);
}

int store_put(struct store *store, const char *name, const void *bytes, size_t size)
{
    return store_put_in(store, store->folder, name, bytes, size);
}

int store_put_in(struct store *store, int dir, const char *name, const void *bytes, size_t size)
{
    struct temp temp;
    int error = store_temp(store, &temp);
    if (error)
        return error;
    error = fd_write(give_to_owner(store, temp.fd), bytes, size, 0);
    if (!error)
        error = check_call(fsync(temp.fd));
    if (!error)
        error = check_call(renameat(temp.dir, temp.name, dir, name));
    store_temp_drop(&temp);
    return error ? error : fd_sync_dir(dir);
}

int store_get(struct store *store, const char *name, size_t limit, uint8_t **bytes, size_t *size)
{
    *bytes = NULL;
    int fd = store->folder < 0 ? -ENOENT : fd_open(store->folder, name, O_RDONLY | O_NONBLOCK, 0);
    if (fd == -ENOENT)
        fd = guard_open(store, name);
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

static int make_own_folder(struct store *store, bool *made)
{
    struct meta_kept kept;
    int error = meta_unlock_dir(store->root, &kept);
    if (error)
        return error;
    int folder = make_folder(store, store->root, STORE_FOLDER, made);
    meta_restore(store->root, &kept);
    return folder;
}

/* Another user's folder of our name, in /tmp say, has no claim on what lies beside it. */
static bool has_claim(const struct store *store, int top)
{
    struct stat folder;
    struct stat holder;
    if (!dir_has_store(top) || fstatat(top, STORE_FOLDER, &folder, 0) < 0 ||
        fstat(top, &holder) < 0)
        return false;
    return folder.st_uid == holder.st_uid || folder.st_uid == store->root_status.st_uid;
}

/* Opens the top of the backing directory that the root lies in. ENOENT if there is none. */
static int open_top(const struct store *store)
{
    int dir = fd_reopen(store->root, O_PATH);
    while (dir >= 0 && (dir = dir_go_up(dir)) >= 0 && !has_claim(store, dir))
        continue;
    return dir;
}

static int open_folder(struct store *store)
{
    store->folder = fd_open(store->root, STORE_FOLDER, O_RDONLY | O_DIRECTORY, 0);
    int top = store->folder == -ENOENT ? open_top(store) : -1;
    store->is_part = top >= 0;
    if (store->is_part && store->access == STORE_WRITE)
        store->folder = -E_NESTED; /* the outer one could not read blobs of a second set of books */
    else if (store->is_part)
        store->folder = fd_open(top, STORE_FOLDER, O_RDONLY | O_DIRECTORY, 0);
    else if (store->folder == -ENOENT && store->access == STORE_WRITE)
        store->folder = make_own_folder(store, &store->created);
    else if (store->folder == -ENOENT)
        return 0;
    fd_close(top);
    return store->folder < 0 ? store->folder : 0;
}

/* Other threads may be using the old descriptor, so the new one takes over its number. */
static int replace_descriptor(int old, int fd)
{
    int error = fd < 0 ? fd : check_call(dup3(fd, old, O_CLOEXEC));
    fd_close(fd);
    return error;
}

int store_rebuild(struct store *store)
{
    bool made;
    int error = replace_descriptor(store->folder, make_own_folder(store, &made));
    if (!error)
        error = lock_retake(store);
    if (!error && store->temp_dir >= 0)
        error = replace_descriptor(store->temp_dir, store_subfolder(store, TEMP_FOLDER));
    else if (!error)
        store->temp_dir = store_subfolder(store, TEMP_FOLDER);
    return error;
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
        (void)clear_folder(store->temp_dir); /* what another tool put there may stay */
    if (version == -ENOENT)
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
    if (!error)
        error = marker_set(store);
    return error ? error : guard_start(store);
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
    struct inner_sync sync = {.error = guard_check(store)};
    sync.error = first_error(sync.error, check_call(syncfs(store->root)));
    if (fd_real_path(store->root, sync.root) == 0)
        (void)mounts_visit(sync_if_inside, &sync);
    return sync.error;
}

int store_close(struct store *store)
{
    int error = store->marker.is_set ? store_sync(store) : 0;
    if (!error && store->marker.is_set && !store->marker.failed_write)
        error = marker_remove(store);
    guard_stop(store);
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
    guard_stop(store);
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
