#include "core/packer/bind.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/store/folder.h"
#include "core/store/owed.h"
#include "core/store/packs.h"
#include "core/store/sync.h"

static int give_note(struct packing *run, struct origin *origin, struct hold *hold)
{
    struct store *store = run->store;
    struct folder folder = {-1, 0};
    int error = same_inode(&hold->entry.status, &origin->status)
                    ? folder_open(store, &hold->entry, &folder)
                    : -E_CHANGED;
    struct timespec ctime = error ? (struct timespec){0} : hold_folder_ctime(folder.fd);
    if (!error)
        error = folder.number == 0 ? folder_give_note(folder.fd, origin->number) : -E_CHANGED;
    if (!error && store->host) {
        store->host->renumber(store->host, hold, origin->number);
        hold_keep_ctime(store, folder.fd, ctime);
        store_owe_sync(store, folder.fd);
    } else if (!error && store->sync_each_file) {
        error = names_sync(folder.fd);
    }
    fd_close(folder.fd);
    return error;
}

static int bind_one(struct packing *run, struct origin *origin)
{
    struct folder parent;
    struct hold hold = {.store = run->store};
    int error = origin_open(run, origin->parent, &parent);
    if (!error && !(error = hold_to_change(&hold, run->store, parent, origin->name)))
        error = give_note(run, origin, &hold);
    int unsynced = hold_release(&hold);
    fd_close(parent.fd);
    if (error && !run->store->host)
        return first_error(job_fail(run->job, origin->path, error), error);
    return first_error(unsynced, error ? work_fail(run->work, origin->path, error)
                                       : job_advance(run->job, 0));
}

static int bind_all(void *context)
{
    struct packing *run = context;
    struct store *store = run->store;
    bool has_bound = false;
    int error = packs_save(store); /* before any note has one of the new numbers */
    for (size_t i = 1; i < run->origin_count && !error; i++) {
        if (run->origins[i]->gains_members && !run->origins[i]->has_note) {
            error = bind_one(run, run->origins[i]);
            has_bound = true;
        }
    }
    return error || !has_bound ? error : (store->host ? store_pay_syncs : store_sync)(store);
}

int bind_folders(struct packing *run)
{
    struct catalog *catalog = run->store->catalog;
    int error = packs_skip_numbers(catalog);
    for (size_t i = 1; i < run->origin_count; i++) {
        struct origin *origin = run->origins[i];
        if (origin->number == 0 && (origin->gains_members || !origin->stays))
            origin->number = catalog->next_number++;
    }
    return error ? error : work_behind_gate(run->work, bind_all, run);
}
