#include "core/store/hold.h"

#include "core/base/error.h"
#include "core/store/folder.h"
#include "core/store/numbers.h"
#include "core/store/owed.h"

#include <unistd.h>

enum { TRIES = 30, RETRY_US = 1000 };

void hold_names(struct store *store)
{
    if (store->host)
        store->host->lock_names(store->host);
}

void hold_names_release(struct store *store)
{
    if (store->host)
        store->host->unlock_names(store->host);
}

enum use_in_host hold_identify(struct store *store, const struct entry *entry,
                               struct identity *identity)
{
    *identity = numbers_identify(store, entry);
    return store->host ? store->host->show(store->host, entry, identity) : HOST_UNUSED;
}

static int take(struct hold *hold, struct store *store, struct folder folder, const char *name,
                bool to_change)
{
    for (int tries = 1;; tries++) {
        hold_names(store);
        *hold = (struct hold){store, folder, .has_names = true};
        int error = folder_find(store, folder, name, &hold->entry);
        hold->is_found = !error;
        if (!error && store->host)
            error = store->host->seize(store->host, hold, to_change);
        if (error != -EAGAIN || tries == TRIES)
            return error == -EAGAIN ? -E_IN_USE : error;
        if ((error = hold_release(hold)))
            return error;
        usleep(RETRY_US);
    }
}

int hold_to_change(struct hold *hold, struct store *store, struct folder folder, const char *name)
{
    return take(hold, store, folder, name, true);
}

int hold_to_read(struct hold *hold, struct store *store, struct folder folder, const char *name)
{
    int error = take(hold, store, folder, name, false);
    if (!error)
        hold_file_only(hold);
    return error;
}

struct timespec hold_folder_ctime(int dir)
{
    struct stat status = {0};
    (void)fstat(dir, &status);
    return numbers_folder_ctime(dir, &status);
}

void hold_keep_ctime(struct store *store, int dir, struct timespec ctime)
{
    if (store->host && ctime_store(dir, (struct identity){ctime, 0}, true) < 0)
        store->loses_ctimes = true;
}

void hold_folder(struct hold *hold)
{
    if (hold->store->host && !hold->changes_folder)
        hold->folder_ctime = hold_folder_ctime(hold->folder.fd);
    hold->changes_folder = true;
}

void hold_follow(struct hold *hold)
{
    struct host *host = hold->store->host;
    struct entry now;
    if (host && folder_find(hold->store, hold->folder, hold->entry.name, &now) == 0) {
        host->follow(host, hold, &now);
        entry_close(&now);
    }
}

static void release_names(struct hold *hold)
{
    if (!hold->has_names)
        return;
    if (hold->store->host && hold->changes_folder) {
        hold_keep_ctime(hold->store, hold->folder.fd, hold->folder_ctime);
        store_owe_sync(hold->store, hold->folder.fd);
    }
    hold_names_release(hold->store);
    hold->has_names = false;
}

void hold_file_only(struct hold *hold)
{
    release_names(hold);
    if (hold->store->host)
        hold->store->host->freeze(hold->store->host, hold);
}

int hold_release(struct hold *hold)
{
    struct store *store = hold->store;
    release_names(hold);
    if (hold->inode)
        store->host->release(store->host, hold);
    if (hold->is_found)
        entry_close(&hold->entry);
    *hold = (struct hold){.store = store};
    return store->host && store_owes_too_many(store) ? store_pay_syncs(store) : 0;
}
