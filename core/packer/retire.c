#include "core/packer/retire.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/content/member_meta.h"
#include "core/maintain/convert.h"
#include "core/store/folder.h"
#include "core/store/move.h"
#include "core/store/owed.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>

enum { ROUND_ENTRIES = 512 };

/* A new member, with what it is to replace: a real folder, or else what a load was read from. */
struct arrival {
    struct member *member;
    const struct origin *parent; /* NULL if it replaces a member */
    const struct origin *folder;
    const struct load *load;
};

struct round {
    struct packing *run;
    struct arrival arrivals[ROUND_ENTRIES];
    size_t count;
    const struct origin *opened;
    struct folder folder; /* that of `opened`; its descriptor is negative if that has gone */
};

/* Its path may lead to another folder by now, or to one that got no note. */
static bool is_the_folder(const struct round *round)
{
    uint64_t number;
    return !round->opened->parent ||
           (note_read(round->folder.fd, &number) == 0 && number == round->opened->number);
}

/* Call hold_release() afterwards in any case. */
static bool hold_loose(struct round *round, const struct arrival *arrival, struct hold *hold)
{
    if (round->opened != arrival->parent) {
        fd_close(round->folder.fd);
        round->opened = arrival->parent;
        if (origin_open(round->run, round->opened, &round->folder) < 0) {
            fd_close(round->folder.fd);
            round->folder.fd = -1;
        }
    }
    *hold = (struct hold){.store = round->run->store};
    return round->folder.fd >= 0 &&
           hold_to_change(hold, round->run->store, round->folder, arrival->member->name) == 0 &&
           !hold->entry.member && is_the_folder(round);
}

/* Its own ctime has moved with our changes in it, and so may tell nothing. */
static bool folder_is_unchanged(const struct store *store, const struct origin *origin,
                                const struct entry *entry)
{
    struct stat before = origin->status;
    struct column xattrs = {0};
    before.st_size = entry->status.st_size;
    int dir = entry_open(entry, O_PATH | O_DIRECTORY);
    bool is_unchanged =
        dir >= 0 && status_unchanged(&before, &entry->status) &&
        member_meta_read_xattrs(dir, &xattrs) == 0 && xattrs.size == origin->xattrs.size &&
        (xattrs.size == 0 || memcmp(xattrs.bytes, origin->xattrs.bytes, xattrs.size) == 0) &&
        (!store->host || store->loses_ctimes || same_time(hold_folder_ctime(dir), before.st_ctim));
    free(xattrs.bytes);
    fd_close(dir);
    return is_unchanged;
}

/* The ctime of a file tells of a new link or extended attribute. */
static bool is_unchanged(const struct arrival *arrival, const struct hold *hold)
{
    const struct stat *now = &hold->entry.status;
    if (arrival->folder)
        return folder_is_unchanged(hold->store, arrival->folder, &hold->entry);
    return status_unchanged(&arrival->load->before, now) && now->st_nlink == 1 &&
           same_time(now->st_ctim, arrival->load->before.st_ctim);
}

static int replace_member(struct packing *run, const struct arrival *arrival)
{
    struct member *old = arrival->load->parcel->old;
    struct hold hold;
    uint32_t revision;
    bool is_held =
        hold_to_change(&hold, run->store, (struct folder){-1, old->folder}, old->name) == 0 &&
        hold.entry.member == old;
    (void)member_revised(old, &revision);
    if (is_held && revision == arrival->load->revision) {
        member_revive(arrival->member);
        (void)member_set_shadow(old, true);
        (void)member_set_shadow(arrival->member, false);
        hold_follow(&hold);
    }
    return hold_release(&hold);
}

static int revive(struct round *round, const struct arrival *arrival)
{
    if (!arrival->parent)
        return replace_member(round->run, arrival);
    struct hold hold;
    if (hold_loose(round, arrival, &hold) && is_unchanged(arrival, &hold))
        member_revive(arrival->member);
    return hold_release(&hold);
}

static int remove_folder(struct store *store, const struct origin *origin,
                         const struct entry *entry)
{
    struct folder folder;
    struct names names = {0};
    int error = folder_open(store, entry, &folder);
    if (!error && !(error = names_list(folder.fd, 1, &names)) &&
        (names.count > 0 || folder.number != origin->number))
        error = -E_CHANGED;
    if (!error)
        names_tidy(folder.fd);
    if (!error && !(error = note_remove(folder.fd)) && (error = move_retire(entry)) &&
        note_write(folder.fd, origin->number) < 0)
        error = -EIO;
    names_free(&names);
    fd_close(folder.fd);
    return error;
}

static int remove_loose(const struct arrival *arrival, struct hold *hold)
{
    hold_folder(hold);
    if (arrival->folder)
        return remove_folder(hold->store, arrival->folder, &hold->entry);
    return conversion_retire(&(struct conversion){hold->store, .before = arrival->load->before},
                             &hold->entry);
}

static int switch_over(struct round *round, const struct arrival *arrival)
{
    struct hold hold;
    if (!arrival->parent || !member_is_shadow(arrival->member))
        return 0;
    int failure = 0;
    if (hold_loose(round, arrival, &hold) && is_unchanged(arrival, &hold) &&
        member_set_shadow(arrival->member, false)) {
        if (!(failure = remove_loose(arrival, &hold))) {
            hold_follow(&hold);
            round->run->work->files += !arrival->folder;
        } else if (failure != -EIO ||
                   !arrival->folder) { /* or else it needs its member, for lack of a note */
            (void)member_set_shadow(arrival->member, true);
        }
    }
    return hold_release(&hold);
}

static struct member *shadow_of(const struct arrival *arrival)
{
    if (member_is_shadow(arrival->member))
        return arrival->member;
    return !arrival->parent && member_is_shadow(arrival->load->parcel->old)
               ? arrival->load->parcel->old
               : NULL;
}

/* They stay shadows until they are dead for good. The mount then knows to wait for that. */
static int bury(struct round *round)
{
    struct catalog *catalog = round->run->store->catalog;
    for (size_t i = 0; i < round->count; i++)
        if (shadow_of(&round->arrivals[i]))
            member_bury(shadow_of(&round->arrivals[i]));
    int error = catalog_sync(catalog);
    for (size_t i = 0; i < round->count && !error; i++)
        if (shadow_of(&round->arrivals[i]))
            (void)member_set_shadow(shadow_of(&round->arrivals[i]), false);
    return error;
}

/* It goes on when it is cancelled, as it is quick. */
static int play(void *context)
{
    struct round *round = context;
    struct packing *run = round->run;
    int error = 0;
    for (size_t i = 0; i < round->count && !error; i++) {
        error = revive(round, &round->arrivals[i]);
        (void)job_advance(run->job, 0);
    }
    int unsynced = catalog_sync(run->store->catalog);
    error = first_error(error, unsynced);
    for (size_t i = 0; i < round->count && !error; i++) {
        error = switch_over(round, &round->arrivals[i]);
        (void)job_advance(run->job,
                          round->arrivals[i].folder ? 1 : round->arrivals[i].member->span.size);
    }
    int unburied = first_error(store_pay_syncs(run->store), unsynced ? unsynced : bury(round));
    run->has_shadows |= unburied < 0;
    return first_error(error, unburied);
}

static int finish_round(struct round *round)
{
    round->opened = NULL;
    round->folder.fd = -1;
    int error = round->count > 0 ? work_behind_gate(round->run->work, play, round) : 0;
    fd_close(round->folder.fd);
    round->count = 0;
    return error || !round->run->store->host ? error : job_check(round->run->job);
}

static int add_arrival(struct round *round, struct arrival arrival)
{
    round->arrivals[round->count++] = arrival;
    return round->count == ROUND_ENTRIES ? finish_round(round) : 0;
}

int retire_batch(struct batch *batch)
{
    struct round round = {.run = batch->run};
    struct pack *pack = catalog_pack(batch->run->store->catalog, batch->number);
    int error = 0;
    for (struct load *load = batch->loads; load < batch->loads + batch->count && !error; load++) {
        const struct parcel *parcel = load->parcel;
        struct member *member = load->member.name ? &pack->roll.members[load->index] : NULL;
        if (parcel->self)
            member_hold(parcel->self->member = member);
        else if (member)
            error = add_arrival(&round, (struct arrival){member, parcel->origin, NULL, load});
    }
    return error ? error : finish_round(&round);
}

int retire_folders(struct packing *run)
{
    struct round round = {.run = run};
    int error = 0;
    job_begin(run->job, "removing folders", 0, "folders");
    for (size_t i = run->origin_count - 1; i > 0 && !error; i--) {
        struct origin *origin = run->origins[i];
        if (origin->member)
            error =
                add_arrival(&round, (struct arrival){origin->member, origin->parent, origin, NULL});
    }
    if (!error)
        error = finish_round(&round);
    job_end(run->job);
    return error;
}
