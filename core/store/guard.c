#include "core/store/guard.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/store/held.h"
#include "core/store/lock.h"
#include "core/store/marker.h"

#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

static int hold_book(struct store *store, uint64_t id)
{
    int error = 0;
    for (int copy = 0; copy < BOOK_FORMS && !error; copy++)
        error = held_add(store, books_name(id, copy).text);
    return error;
}

int guard_start(struct store *store)
{
    uint64_t *ids;
    size_t count;
    int error = books_list(store, &ids, &count);
    if (!error)
        error = first_error(held_add(store, VERSION_FILE), held_add(store, CURRENT_FILE));
    if (!error)
        error = held_add(store, CATALOG_FILE);
    for (size_t i = 0; i < count && !error; i++)
        error = hold_book(store, ids[i]);
    free(ids);
    store->is_guarded = true;
    return error ? error : fd_sync_dir(store->root);
}

int guard_switch_book(struct store *store, const struct book_file *file, const struct codec *codec)
{
    pthread_mutex_lock(&store->guard_lock);
    int error = books_install(store, file, true);
    if (!error)
        error = first_error(hold_book(store, file->id), held_add(store, CURRENT_FILE));
    if (!error)
        coder_set_writing(store->coder, codec);
    pthread_mutex_unlock(&store->guard_lock);
    return error;
}

static int remove_copies(struct store *store, uint64_t id, int copies)
{
    int error = 0;
    pthread_mutex_lock(&store->guard_lock);
    for (int copy = 0; copy < copies && !error; copy++) {
        struct book_name name = books_name(id, copy);
        held_remove(store, name.text);
        if (unlinkat(store->folder, name.text, 0) < 0 && errno != ENOENT)
            error = last_error();
    }
    pthread_mutex_unlock(&store->guard_lock);
    return error;
}

int guard_remove_book(struct store *store, uint64_t id)
{
    return remove_copies(store, id, BOOK_FORMS);
}

int guard_seal_books(struct store *store)
{
    uint64_t *ids;
    size_t count;
    int error = books_list(store, &ids, &count);
    for (size_t i = 0; i < count && !error; i++) {
        struct book_file file;
        if (books_read(store, ids[i], &file) == 0 &&
            !(error = books_install(store, &file, false)) &&
            !(error = held_add(store, books_name(ids[i], BOOK_SEALED).text)))
            error = remove_copies(store, ids[i], BOOK_COPIES);
        free(file.bytes);
    }
    free(ids);
    return error;
}

static bool all_is_there(struct store *store, const struct names *held)
{
    struct stat ours;
    struct stat present;
    bool there = fstat(store->folder, &ours) == 0 &&
                 fstatat(store->root, STORE_FOLDER, &present, AT_SYMLINK_NOFOLLOW) == 0 &&
                 same_inode(&ours, &present) && store_has(store, LOCK_FILE) &&
                 (store->sync_each_file || store_has(store, MARKER_FILE));
    for (size_t i = 0; there && i < held->count; i++)
        there = store_has(store, held->items[i]);
    return there;
}

/* Other threads may be using the old descriptor, so the new one takes over its number. */
static int replace_descriptor(int old, int fd)
{
    int error = fd < 0 ? fd : check_call(dup3(fd, old, O_CLOEXEC));
    fd_close(fd);
    return error;
}

static int rebuild_folder(struct store *store)
{
    bool made;
    int error = replace_descriptor(store->folder, store_make_folder(store, &made));
    if (!error)
        error = lock_retake(store);
    if (!error && store->temp_dir >= 0)
        error = replace_descriptor(store->temp_dir, store_subfolder(store, TEMP_FOLDER));
    else if (!error)
        store->temp_dir = store_subfolder(store, TEMP_FOLDER);
    return error;
}

static int put_back(struct store *store, const struct names *held)
{
    int error = rebuild_folder(store);
    for (size_t i = 0; i < held->count && !error; i++) {
        const char *name = held->items[i];
        uint8_t *bytes = NULL;
        size_t size;
        if (!store_has(store, name) &&
            !(error = store_get(store, name, SEALED_MAX_BYTES, &bytes, &size)))
            error = store_put(store, name, bytes, size);
        free(bytes);
    }
    if (!error)
        error = marker_restore(store);
    return error ? error : fd_sync_dir(store->root);
}

int guard_check(struct store *store)
{
    if (!store->is_guarded)
        return 0;
    struct names held;
    pthread_mutex_lock(&store->guard_lock);
    int error = held_list(store, &held);
    if (!error && (store->guard_error || !all_is_there(store, &held))) {
        error = put_back(store, &held);
        if (!error)
            store->log("%s, or a file in it, was removed while in use; it is stored again",
                       STORE_FOLDER);
        else if (error != store->guard_error)
            store->log(
                "%s, or a file in it, was removed while in use, and cannot be stored again: %s; "
                "copy your files out of the mount before you unmount it",
                STORE_FOLDER, error_text(error));
        store->guard_error = error;
    }
    pthread_mutex_unlock(&store->guard_lock);
    names_free(&held);
    return error ? -EIO : 0;
}
