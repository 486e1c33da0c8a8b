#include "mkbook/shelf.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/memory.h"
#include "core/store/walk.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Returns whether `dir` holds a folder that --decompress left. */
static bool note_left_folder(struct shelf *shelf, int dir)
{
    char path[PATH_MAX];
    if (faccessat(dir, LEFT_FOLDER, F_OK, 0) < 0 || fd_real_path(dir, path) < 0)
        return false;
    free(shelf->left_folder);
    shelf->left_folder = path_join(path, LEFT_FOLDER);
    return true;
}

void shelf_add_around(struct shelf *shelf, int dir)
{
    int above = fd_reopen(dir, O_PATH);
    while (above >= 0 && !note_left_folder(shelf, above))
        above = dir_go_up(above);
    fd_close(above);

    struct store *store;
    int error = store_open_around(dir, complain, &store);
    if (error) {
        if (error != -ENOENT)
            complain("cannot use the books in %s: %s", STORE_FOLDER, error_text(error));
        return;
    }
    bool known = false;
    for (size_t i = 0; i < shelf->count; i++)
        known |= same_inode(&shelf->stores[i]->root_status, &store->root_status);
    if (known || array_reserve(&shelf->stores, &shelf->capacity, shelf->count + 1,
                               sizeof(struct store *)) < 0)
        (void)store_close(store);
    else
        shelf->stores[shelf->count++] = store;
}

void shelf_add_entry(struct shelf *shelf, const struct entry *entry)
{
    int dir = S_ISDIR(entry->status.st_mode) ? entry_open(entry, O_PATH | O_DIRECTORY) : -1;
    if (dir >= 0 && dir_has_store(dir))
        shelf_add_around(shelf, dir);
    fd_close(dir);
}

static int load_loose(struct shelf *shelf, const char *path, uint64_t id)
{
    struct book_file file = {0};
    int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    int error = fd < 0 ? -E_NO_BOOK : fd_slurp(fd, BOOK_FILE_MAX_BYTES, &file.bytes, &file.size);
    fd_close(fd);
    if (!error && (book_file_check(&file) < 0 || file.id != id))
        error = -E_NO_BOOK;
    if (!error)
        error = array_reserve(&shelf->loose, &shelf->loose_capacity, shelf->loose_count + 1,
                              sizeof(struct codec *));
    if (!error)
        error = book_file_unpack(&file, false, &shelf->loose[shelf->loose_count]);
    shelf->loose_count += !error;
    free(file.bytes);
    return error;
}

static int find_loose(struct shelf *shelf, uint64_t id, const struct codec **codec)
{
    pthread_mutex_lock(&shelf->lock);
    size_t at = 0;
    while (at < shelf->loose_count && codec_id(shelf->loose[at]) != id)
        at++;
    char path[PATH_MAX];
    int error = at < shelf->loose_count ? 0 : -E_NO_BOOK;
    if (error && shelf->named_path) {
        (void)snprintf(path, sizeof path, "%s." BOOK_ID_FORMAT, shelf->named_path, id);
        error = load_loose(shelf, path, id);
    }
    if (error && shelf->left_folder) {
        (void)snprintf(path, sizeof path, "%s/%s", shelf->left_folder, books_name(id, 0).text);
        error = load_loose(shelf, path, id);
    }
    if (!error)
        *codec = shelf->loose[at];
    pthread_mutex_unlock(&shelf->lock);
    return error;
}

int shelf_find(void *context, uint64_t id, const struct codec **codec)
{
    struct shelf *shelf = context;
    *codec = shelf->named;
    int error = *codec && codec_id(*codec) == id ? 0 : -E_NO_BOOK;
    for (size_t i = 0; i < shelf->count && error == -E_NO_BOOK; i++)
        error = books_find(shelf->stores[i], id, codec);
    if (error == -E_NO_BOOK)
        error = find_loose(shelf, id, codec);
    if (error == -E_NO_BOOK)
        shelf->missing_id = id;
    return error;
}

void shelf_free(struct shelf *shelf)
{
    for (size_t i = 0; i < shelf->count; i++)
        (void)store_close(shelf->stores[i]);
    free(shelf->stores);
    codec_free(shelf->named);
    while (shelf->loose_count > 0)
        codec_free(shelf->loose[--shelf->loose_count]);
    free(shelf->loose);
    free(shelf->left_folder);
}
