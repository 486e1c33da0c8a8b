#include "core/packer/retire.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/status.h"
#include "core/maintain/convert.h"
#include "core/store/folder.h"
#include "core/store/move.h"
#include "core/store/twins.h"

static bool hides_member(struct store *store, const struct entry *entry, uint64_t number)
{
    struct entry twin;
    return twin_find_packed(store, entry, &twin) == 0 && twin.member->number == number;
}

/* The ctime tells of a new link or extended attribute. */
static bool retire_file(struct store *store, const struct load *load, struct folder folder)
{
    struct entry entry;
    if (folder_find(store, folder, load->member.name, &entry) < 0)
        return false;
    struct conversion conversion = {store, .before = load->before};
    bool is_gone = !entry.member && hides_member(store, &entry, load->member.number) &&
                   same_time(entry.status.st_ctim, load->before.st_ctim) &&
                   entry.status.st_nlink == 1 && conversion_retire(&conversion, &entry) == 0;
    entry_close(&entry);
    return is_gone;
}

static int retire_one(struct batch *batch, struct load *load, const struct folder *folder)
{
    struct store *store = batch->run->store;
    const struct member *member = &load->member;
    int result = member->name
                     ? catalog_kill(store->catalog, member->folder, member->name, batch->number)
                     : 0;
    bool is_file = member->name && !load->parcel->old && !load->parcel->self;
    if (result >= 0 && is_file && !(folder && retire_file(store, load, *folder)))
        result = catalog_kill(store->catalog, member->folder, member->name, UINT64_MAX);
    (void)job_advance(batch->run->job, member->span.size); /* the rest is quick, so it goes on */
    return first_error(result, 0);
}

int retire_batch(struct batch *batch)
{
    return batch_for_each(batch, retire_one);
}

static bool remove_folder(struct store *store, const struct origin *origin,
                          const struct entry *entry)
{
    struct stat before = origin->status;
    struct folder folder;
    struct names names = {0};
    before.st_size = entry->status.st_size;
    bool may_go = folder_open(store, entry, &folder) == 0 &&
                  hides_member(store, entry, origin->number) &&
                  status_unchanged(&before, &entry->status) &&
                  names_list(folder.fd, 1, &names) == 0 && names.count == 0;
    if (may_go)
        names_tidy(folder.fd);
    bool is_gone = may_go && note_remove(folder.fd) == 0 && move_retire(entry) == 0;
    names_free(&names);
    fd_close(folder.fd);
    return is_gone;
}

static int retire_folder(struct packing *run, const struct origin *origin)
{
    struct folder parent;
    struct entry entry;
    int error = origin_open(run, origin->parent, &parent);
    if (!error && !(error = folder_find(run->store, parent, origin->name, &entry))) {
        if (!entry.member && !remove_folder(run->store, origin, &entry))
            error = twins_dismiss_unseen(run->store, &entry);
        entry_close(&entry);
    }
    fd_close(parent.fd);
    return error ? job_fail(run->job, origin->path, error) : job_advance(run->job, 1);
}

int retire_folders(struct packing *run)
{
    int error = 0;
    job_begin(run->job, "removing folders", 0, false);
    for (size_t i = run->origin_count - 1; i > 0 && !error; i--)
        if (!run->origins[i]->stays)
            error = retire_folder(run, run->origins[i]);
    job_end(run->job);
    return error;
}
