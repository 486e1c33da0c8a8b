#include "core/store/book_search.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/memory.h"
#include "core/base/path.h"
#include "core/blob/book_cache.h"
#include "core/store/open.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Returns whether `dir` holds a folder that --decompress left. */
static bool note_left_folder(struct book_search *books, int dir)
{
    char path[PATH_MAX];
    if (faccessat(dir, LEFT_FOLDER, F_OK, 0) < 0 || fd_real_path(dir, path) < 0)
        return false;
    free(books->left_folder);
    books->left_folder = path_join(path, LEFT_FOLDER);
    return true;
}

struct store *book_search_add_around(struct book_search *books, int dir)
{
    int above = fd_reopen(dir, O_PATH);
    while (above >= 0 && !note_left_folder(books, above))
        above = dir_go_up(above);
    fd_close(above);

    struct store *store;
    int error = store_open_around(dir, &store);
    if (error) {
        if (error != -ENOENT)
            job_say(books->job, "cannot use the books in %s: %s", STORE_FOLDER, error_text(error));
        return NULL;
    }
    struct store *known = NULL;
    for (size_t i = 0; i < books->count; i++)
        known = same_inode(&books->stores[i]->root_status, &store->root_status) ? books->stores[i]
                                                                                : known;
    if (!known && array_reserve(&books->stores, &books->capacity, books->count + 1,
                                sizeof(struct store *)) == 0)
        return books->stores[books->count++] = store;
    (void)store_close(store);
    return known;
}

struct store *book_search_add_entry(struct book_search *books, const struct entry *entry)
{
    int dir = S_ISDIR(entry->status.st_mode) && !entry->member
                  ? entry_open(entry, O_PATH | O_DIRECTORY)
                  : -1;
    struct store *store =
        dir >= 0 && dir_has_store(dir) ? book_search_add_around(books, dir) : NULL;
    fd_close(dir);
    return store;
}

static int load_file(const char *path, uint64_t id, struct codec **codec)
{
    struct book_file file = {0};
    int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    int error = fd < 0 ? fd : fd_slurp(fd, BOOK_FILE_MAX_BYTES, &file.bytes, &file.size);
    fd_close(fd);
    error = error || book_file_check(&file) < 0 || file.id != id
                ? -E_NO_BOOK
                : book_file_unpack(&file, false, codec);
    free(file.bytes);
    return error;
}

static int load(void *context, uint64_t id, struct codec **codec)
{
    struct book_search *books = context;
    char path[PATH_MAX];
    *codec = books->named && codec_id(books->named) == id ? codec_hold(books->named) : NULL;
    int error = *codec ? 0 : -E_NO_BOOK;
    for (size_t i = 0; i < books->count && error == -E_NO_BOOK; i++)
        error = books_load(books->stores[i], id, false, codec);
    if (error == -E_NO_BOOK && books->named_path) {
        (void)snprintf(path, sizeof path, "%s." BOOK_ID_FORMAT, books->named_path, id);
        error = load_file(path, id, codec);
    }
    if (error == -E_NO_BOOK && books->left_folder) {
        (void)snprintf(path, sizeof path, "%s/%s", books->left_folder, books_name(id, 0).text);
        error = load_file(path, id, codec);
    }
    if (error == -E_NO_BOOK)
        books->missing_id = id;
    return error;
}

struct coder *book_search_coder(struct book_search *books, const struct codec *writing,
                                enum effort effort)
{
    books->cache = book_cache_new(load, books, BOOK_CACHE_BYTES);
    return books->cache ? coder_new(&(struct coder_options){writing, book_cache_find, books->cache,
                                                            coding_with(effort)})
                        : NULL;
}

int book_search_find(struct book_search *books, uint64_t id, struct codec **codec)
{
    return book_cache_find(books->cache, id, codec);
}

void book_search_free(struct book_search *books)
{
    book_cache_free(books->cache);
    for (size_t i = 0; i < books->count; i++)
        (void)store_close(books->stores[i]);
    free(books->stores);
    codec_free(books->named);
    free(books->left_folder);
}
