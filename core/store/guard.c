#include "core/store/guard.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/store/books.h"
#include "core/store/marker.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct guarded {
    struct book_name name;
    int fd;
};

struct guard {
    pthread_mutex_t lock; /* held during a check */
    int last_error;
    size_t count;
    struct guarded files[];
};

/* It may have been copied in just now, by a program that did not sync it. */
static int add_file(struct store *store, struct guard *guard, struct book_name name)
{
    int fd = fd_open(store->folder, name.text, O_RDONLY | O_NONBLOCK, 0);
    if (fd < 0)
        return 0; /* healing has said so */
    guard->files[guard->count++] = (struct guarded){name, fd};
    return check_call(fsync(fd));
}

int guard_start(struct store *store)
{
    uint64_t *ids;
    size_t count;
    int error = books_list(store, &ids, &count);
    struct guard *guard =
        error ? NULL : calloc(1, sizeof *guard + (BOOK_COPIES * count + 2) * sizeof *guard->files);
    if (guard) {
        pthread_mutex_init(&guard->lock, NULL);
        error = first_error(add_file(store, guard, (struct book_name){VERSION_FILE}),
                            add_file(store, guard, (struct book_name){CURRENT_FILE}));
    }
    for (size_t i = 0; guard && i < BOOK_COPIES * count && !error; i++)
        error = add_file(store, guard, books_name(ids[i / BOOK_COPIES], (int)(i % BOOK_COPIES)));
    free(ids);
    store->guard = guard;
    return error || !guard ? first_error(error, -ENOMEM) : fd_sync_dir(store->root);
}

void guard_stop(struct store *store)
{
    for (size_t i = 0; store->guard && i < store->guard->count; i++)
        close(store->guard->files[i].fd);
    free(store->guard);
    store->guard = NULL;
}

int guard_open(struct store *store, const char *name)
{
    for (size_t i = 0; store->guard && i < store->guard->count; i++)
        if (strcmp(store->guard->files[i].name.text, name) == 0)
            return fd_reopen(store->guard->files[i].fd, O_RDONLY);
    return -ENOENT;
}

static bool all_is_there(struct store *store)
{
    struct stat ours;
    struct stat present;
    bool there = fstat(store->folder, &ours) == 0 &&
                 fstatat(store->root, STORE_FOLDER, &present, AT_SYMLINK_NOFOLLOW) == 0 &&
                 same_inode(&ours, &present) && store_has(store, LOCK_FILE) &&
                 (store->sync_each_file || store_has(store, MARKER_FILE));
    for (size_t i = 0; there && i < store->guard->count; i++)
        there = store_has(store, store->guard->files[i].name.text);
    return there;
}

static int put_back(struct store *store)
{
    int error = store_rebuild(store);
    for (size_t i = 0; i < store->guard->count && !error; i++) {
        const char *name = store->guard->files[i].name.text;
        uint8_t *bytes = NULL;
        size_t size;
        if (!store_has(store, name) &&
            !(error = store_get(store, name, BOOK_FILE_MAX_BYTES, &bytes, &size)))
            error = store_put(store, name, bytes, size);
        free(bytes);
    }
    if (!error)
        error = marker_restore(store);
    return error ? error : fd_sync_dir(store->root);
}

int guard_check(struct store *store)
{
    struct guard *guard = store->guard;
    if (!guard)
        return 0;
    pthread_mutex_lock(&guard->lock);
    bool mends = guard->last_error || !all_is_there(store);
    int error = mends ? put_back(store) : 0;
    if (mends && !error)
        store->log("%s, or a file in it, was removed while in use; it is stored again",
                   STORE_FOLDER);
    else if (error && error != guard->last_error)
        store->log("%s, or a file in it, was removed while in use, and cannot be stored again: %s; "
                   "copy your files out of the mount before you unmount it",
                   STORE_FOLDER, error_text(error));
    guard->last_error = error;
    pthread_mutex_unlock(&guard->lock);
    return error ? -EIO : 0;
}
