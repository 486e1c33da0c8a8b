/* hufffs --prune. */
#include "core/maintain/prune.h"
#include "core/base/error.h"
#include "core/base/list.h"
#include "core/cli/terminal.h"
#include "fs/commands/backing.h"
#include "fs/commands/verbs.h"

#include <stdlib.h>

struct pruning {
    struct terminal terminal;
    bool removed_any;
};

static void name_book(struct job *job, uint64_t id)
{
    CONTAINER_OF(job, struct pruning, terminal.job)->removed_any = true;
    say("removed book " BOOK_ID_FORMAT, id);
}

/* Returns whether it failed. */
static bool prune(const char *backing, struct store *store)
{
    struct pruning pruning = {.removed_any = false};
    struct job *job = terminal_start(&pruning.terminal);
    int result = store_begin(store, NULL, 0);
    if (result == 0)
        result = prune_books(store, job, name_book);
    if (result < 0)
        complain("%s: %s", backing, error_text(result));
    else if (job->failures > 0)
        complain("%s: no book was removed, as the files named above may need any", backing);
    else if (result == 0)
        say("nothing to remove: every book is in use");
    if (pruning.removed_any)
        say("Blobs in older backups may need a removed book. Restore such a blob together with the "
            "books in that backup's " STORE_FOLDER ". Make your next backup with 'rsync "
            "--checksum', or into a new folder.");
    return result < 0 || job->failures > 0;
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
