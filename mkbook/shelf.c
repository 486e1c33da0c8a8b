#include "mkbook/shelf.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/memory.h"

#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

void shelf_add_around(struct shelf *shelf, int dir)
{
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

int shelf_find(void *context, uint64_t id, const struct codec **codec)
{
    struct shelf *shelf = context;
    *codec = shelf->named;
    int error = *codec && codec_id(*codec) == id ? 0 : -E_NO_BOOK;
    for (size_t i = 0; i < shelf->count && error == -E_NO_BOOK; i++)
        error = books_find(shelf->stores[i], id, codec);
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
}
