#include "core/store/open.h"

#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/path.h"
#include "core/blob/book_cache.h"
#include "core/content/meta.h"
#include "core/store/adopt.h"
#include "core/store/books.h"
#include "core/store/folder.h"
#include "core/store/guard.h"
#include "core/store/held.h"
#include "core/store/lock.h"
#include "core/store/marker.h"
#include "core/store/packs.h"
#include "core/store/recovery.h"
#include "core/store/sync.h"
#include "core/store/ways.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <stdlib.h>
#include <sys/param.h>
#include <sys/vfs.h>
#include <unistd.h>

bool store_owns_name(const char *name)
{
    static const char *const own[] = {
        VERSION_FILE,  LOCK_FILE,     CURRENT_FILE,  MARKER_FILE,  LEAVING_FILE, REPLACING_LINK,
        RECODING_LINK, WHITEOUT_LINK, ADOPTING_LINK, ADOPTED_LINK, TEMP_FOLDER,  KEPT_FOLDER,
        CATALOG_FILE,  PACKS_FOLDER,  PACKING_LINK,  HABITS_FILE,  HOME_FILE};
    for (size_t i = 0; i < COUNT_OF(own); i++)
        if (strcmp(name, own[i]) == 0)
            return true;
    uint64_t id;
    return books_parse_name(name, &id);
}

/* Returns the layout, or 0 if none was written yet. */
static int read_version(struct store *store)
{
    uint8_t *bytes;
    size_t size;
    int result = store_get(store, VERSION_FILE, 64, &bytes, &size);
    if (result == 0 && (size < 2 || bytes[0] < '1' || bytes[0] > '9' || bytes[size - 1] != '\n'))
        result = -E_DAMAGED;
    else if (result == 0)
        result = size == 2 && bytes[0] <= VERSION_PACKED[0] ? bytes[0] - '0' : -E_NEWER;
    free(bytes);
    return result == -ENOENT ? 0 : result;
}

/* Removes the files in a folder, and its empty folders. LEAVING_FILE must be the last to go. */
static int clear_folder(int dir)
{
    struct names names;
    int error = names_list_raw(dir, &names);
    for (size_t i = 0; i < names.count && !error; i++)
        if (strcmp(names.items[i], LEAVING_FILE) != 0)
            error = store_unlink(dir, names.items[i]);
    if (!error)
        (void)unlinkat(dir, LEAVING_FILE, 0);
    names_free(&names);
    return error;
}

/* Another user's folder of our name, in /tmp say, has no claim on what lies beside it. */
static bool has_claim(int top, uid_t owner)
{
    struct stat folder;
    struct stat holder;
    if (!dir_has_store(top) || fstatat(top, STORE_FOLDER, &folder, 0) < 0 ||
        fstat(top, &holder) < 0)
        return false;
    return folder.st_uid == holder.st_uid || folder.st_uid == owner;
}

int store_open_above(int dir)
{
    struct stat status;
    if (fstat(dir, &status) < 0)
        return last_error();
    dir = fd_reopen(dir, O_PATH);
    while (dir >= 0 && (dir = dir_go_up(dir)) >= 0 && !has_claim(dir, status.st_uid))
        continue;
    return dir;
}

static int open_folder(struct store *store)
{
    bool has_note = note_read(store->root, &(uint64_t){0}) == 0;
    store->folder =
        has_note ? -ENOENT : fd_open(store->root, STORE_FOLDER, O_RDONLY | O_DIRECTORY, 0);
    int top = store->folder == -ENOENT ? store_open_above(store->root) : -1;
    store->is_part = top >= 0;
    if (store->is_part && store->access == STORE_WRITE)
        store->folder = -E_NESTED; /* the outer one could not read blobs of a second set of books */
    else if (store->is_part)
        store->folder = fd_open(top, STORE_FOLDER, O_RDONLY | O_DIRECTORY, 0);
    else if (has_note)
        store->folder = -E_NO_PACK;
    else if (store->folder == -ENOENT && store->access == STORE_WRITE)
        store->folder = store_make_folder(store, &store->created);
    else if (store->folder == -ENOENT)
        return 0;
    fd_close(top);
    return store->folder < 0 ? store->folder : 0;
}

static int attach(struct store *store, const char *path)
{
    struct statfs filesystem;
    store->root = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    store->top.fd = store->root;
    if (store->root < 0 || fstat(store->root, &store->root_status) < 0 ||
        fstatfs(store->root, &filesystem) < 0)
        return last_error();
    store->sync_each_file = filesystem.f_type == FUSE_SUPER_MAGIC;
    struct statx birth = {0};
    (void)statx(store->root, "", AT_EMPTY_PATH, STATX_BTIME, &birth);
    store->has_birth_times = birth.stx_mask & STATX_BTIME;

    int error = open_folder(store);
    if (error || store->folder < 0)
        return error;
    error = MIN(read_version(store), 0);
    if (!error)
        error = lock_take(store);
    int version = error ? error : read_version(store); /* a writer may just have changed it */
    error = version < 0 ? version : marker_read(store);
    if (!error && !store_has(store, LEAVING_FILE))
        error = packs_open(store, version > 1);
    store->top.number = store->catalog ? TOP_FOLDER : 0;
    if (!error && store->is_part)
        error = folder_number_alone(store, store->root, &store->top.number);
    if (error || store->access != STORE_WRITE)
        return error;
    store->temp_dir = store_subfolder(store, TEMP_FOLDER); /* a full disk can do without */
    if (store->temp_dir >= 0)
        (void)clear_folder(store->temp_dir); /* what another tool put there may stay */
    const char *text = store->catalog ? VERSION_PACKED : VERSION_LOOSE;
    if (version < text[0] - '0')
        error = store_put(store, VERSION_FILE, text, strlen(text));
    return error;
}

int store_open(const char *path, enum store_access access, store_logger *log, struct store **opened)
{
    struct store *store = malloc(sizeof *store);
    if (!store)
        return -ENOMEM;
    *store = (struct store){.access = access,
                            .log = log,
                            .root = -1,
                            .top.fd = -1,
                            .folder = -1,
                            .lock_fd = -1,
                            .temp_dir = -EROFS};
    pthread_mutex_init(&store->held_lock, NULL);
    pthread_mutex_init(&store->guard_lock, NULL);
    pthread_mutex_init(&store->owed.paying, NULL);
    pthread_mutex_init(&store->owed.lock, NULL);
    store->books = book_cache_new(books_load_for_reading, store, BOOK_CACHE_BYTES);
    pthread_mutex_init(&store->marker.lock, NULL);
    int error = store->books ? attach(store, path) : -ENOMEM;
    if (!error) {
        *opened = store;
        return 0;
    }
    if (store->created && error != -EBUSY)
        (void)store_remove(store);
    (void)store_close(store);
    return error;
}

int store_open_around(int dir, struct store **opened)
{
    dir = fd_reopen(dir, O_PATH);
    while (dir >= 0 && !dir_has_store(dir))
        dir = dir_go_up(dir);
    struct fd_path path = fd_path(dir);
    int error = dir < 0 ? -ENOENT : store_open(path.text, STORE_PEEK, NULL, opened);
    fd_close(dir);
    return error;
}

int store_narrow(struct store *store, const char *path)
{
    if (!*path)
        return 0;
    struct folder part;
    int error = folder_open_path(store, path, &part);
    store->top = part;
    store->is_part = true;
    return error;
}

int store_begin(struct store *store, const struct codec *writing, unsigned coding_flags)
{
    store->coder =
        coder_new(&(struct coder_options){writing, book_cache_find, store->books, coding_flags});
    store->coding_flags = coding_flags;
    int error = store->coder ? 0 : -ENOMEM;
    if (!error && store->catalog) /* for a reader with these flags */
        error = packs_open(store, true);
    if (error || store->access != STORE_WRITE || (error = adopt_finish(store)) ||
        (error = ways_check(store)))
        return error;
    books_heal(store);
    error = store->marker.found ? recovery_run(store) : 0;
    if (!error)
        error = marker_set(store);
    if (!error)
        error = guard_start(store);
    if (!error && coding_flags & CODING_BEST && !store->catalog && !(error = packs_enable(store)))
        error = guard_seal_books(store);
    return error;
}

int store_close(struct store *store)
{
    int error = store->marker.is_set ? store_sync(store) : 0;
    if (!error && store->marker.is_set && !store->marker.failed_write)
        error = marker_remove(store);
    held_remove(store, NULL);
    coder_free(store->coder);
    pack_reader_free(store->reader);
    catalog_free(store->catalog);
    book_cache_free(store->books);
    fd_close(store->temp_dir);
    fd_close(store->folder);
    if (store->top.fd != store->root)
        fd_close(store->top.fd);
    fd_close(store->root);
    fd_close(store->lock_fd);
    free(store);
    return error;
}

int store_remove(struct store *store)
{
    store->marker.is_set = store->is_guarded = false;
    held_remove(store, NULL);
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
