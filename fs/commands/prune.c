/* hufffs --prune: removes the books that are not current and that no file needs. */
#include "core/base/error.h"
#include "core/maintain/needs.h"
#include "core/store/guard.h"
#include "fs/commands/backing.h"
#include "fs/commands/verbs.h"

#include <stdlib.h>

static void name_doubt(void *context, const char *path, int error)
{
    (void)context;
    complain("%s: %s", path, error_text(error));
}

static int remove_books(struct store *store, const struct needs *needs)
{
    uint64_t *ids;
    size_t count;
    size_t removed = 0;
    uint64_t current;
    bool has_current = books_current(store, &current) == 0;
    int error = books_list(store, &ids, &count);
    for (size_t i = 0; i < count && !error; i++) {
        if (needs_book(needs, ids[i]) || (has_current && ids[i] == current))
            continue;
        if (!(error = books_remove(store, ids[i])))
            say("removed book " BOOK_ID_FORMAT, ids[i]);
        removed += !error;
    }
    free(ids);
    if (removed == 0 && !error)
        say("nothing to remove: every book is in use");
    if (removed > 0)
        say("Blobs in older backups may need a removed book. Restore such a blob together with the "
            "books in that backup's " STORE_FOLDER ". Make your next backup with 'rsync "
            "--checksum', or into a new folder.");
    return error;
}

static int prune(const char *backing, struct store *store)
{
    struct needs needs = {.on_doubt = name_doubt};
    int error = store_begin(store, NULL, 0);
    if (!error)
        error = needs_find(store, &needs);
    if (!error) /* a file that was just deleted must not come back without its book */
        error = store_sync(store);
    guard_stop(store);
    if (!error && !needs.in_doubt)
        error = remove_books(store, &needs);
    if (error)
        complain("%s: %s", backing, error_text(error));
    else if (needs.in_doubt)
        complain("%s: no book was removed, as the files named above may need any", backing);
    usage_free(&needs.usage);
    return error || needs.in_doubt;
}

int verb_prune(const struct options *options)
{
    const char *backing = options->operands[0];
    struct store *store;
    if (backing_open(backing, STORE_PEEK, false, &store) < 0)
        return EXIT_FAILURE;
    bool is_backing = store->folder >= 0;
    (void)store_close(store);
    if (!is_backing)
        complain("%s has no %s folder; name a backing directory", backing, STORE_FOLDER);
    if (!is_backing || backing_open(backing, STORE_WRITE, false, &store) < 0)
        return EXIT_FAILURE;
    return backing_close(backing, store, prune(backing, store));
}
