#include "core/packer/survey_tree.h"

#include "core/base/clock.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/memory.h"
#include "core/content/member_meta.h"
#include "core/content/meta.h"
#include "core/maintain/stranded.h"
#include "core/maintain/totals.h"
#include "core/store/numbers.h"
#include "core/store/packs.h"
#include "core/store/twins.h"
#include "core/store/walk.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

/*
 * A folder stays real if it holds this many times its own size. That costs next to nothing, and the
 * loss of one pack then cannot cut the way to all the others.
 */
enum { WORTH_STAYING = 4096 };

struct survey {
    struct packing *run;
    struct origin *current; /* the real folder that the walk was last in */
};

static struct origin *add_origin(struct packing *run, struct origin *parent, const char *name)
{
    struct origin *origin = calloc(1, sizeof *origin);
    if (!origin || array_reserve(&run->origins, &run->origin_capacity, run->origin_count + 1,
                                 sizeof(struct origin *)) < 0) {
        free(origin);
        return NULL;
    }
    run->origins[run->origin_count++] = origin;
    origin->parent = parent;
    origin->depth = parent ? parent->depth + 1 : 0;
    origin->name = strdup(name);
    if (asprintf(&origin->path, "%s%s%s", parent ? parent->path : "", name, parent ? "/" : "") < 0)
        origin->path = NULL;
    return origin->name && origin->path ? origin : NULL;
}

static bool can_become_member(const struct packing *run, struct origin *origin, int dir)
{
    int fd = fd_reopen(dir, O_RDONLY | O_DIRECTORY);
    bool can = fd >= 0 && !meta_has_flags(fd) &&
               member_meta_read_xattrs(fd, &origin->xattrs) == 0 &&
               parcel_is_allowed(run, &origin->status, &origin->xattrs);
    fd_close(fd);
    return can;
}

/* Whether it has been left alone for long enough. The identity is as programs see it. */
static bool is_ready(struct work *work, const struct entry *entry, enum use_in_host use,
                     struct identity identity)
{
    if (work->habits && !habits_allow_packing(work->store, work->habits, entry,
                                              time_in_ms(identity.ctime), time_in_ms(work->began)))
        return false;
    return use != HOST_CHANGES &&
           (S_ISDIR(entry->status.st_mode) || work_can_trust(work, &entry->status));
}

/*
 * The keeper may not be allowed into another's folder, and so may not keep what lies below it. A
 * mount could not follow if an entry had to make way for the note.
 */
static bool is_closed(const struct packing *run, const struct origin *origin, struct folder folder)
{
    uid_t keeper = run->store->catalog->keeper.uid;
    return origin->parent->is_closed || folder.number == FOLDER_FOREIGN ||
           !store_reaches(run->store, folder.fd) ||
           (keeper != 0 && origin->status.st_uid != keeper) ||
           (run->store->host && folder.number == 0 &&
            faccessat(folder.fd, STORE_FOLDER, F_OK, AT_SYMLINK_NOFOLLOW) == 0);
}

static int add_folder(struct survey *survey, const struct entry *entry, const char *path)
{
    struct packing *run = survey->run;
    struct catalog *catalog = run->store->catalog;
    struct origin *origin = add_origin(run, survey->current, entry->name);
    if (!origin)
        return -ENOMEM;
    struct folder folder;
    struct identity identity;
    enum use_in_host use = hold_identify(run->store, entry, &identity);
    origin->status = entry->status;
    origin->is_closed =
        folder_open(run->store, entry, &folder) < 0 || is_closed(run, origin, folder);
    origin->status.st_ctim = identity.ctime = numbers_folder_ctime(folder.fd, &entry->status);
    origin->inode = identity.number;
    origin->stays = origin->is_closed || !is_ready(run->work, entry, use, identity) ||
                    !walk_is_within(path, run->work->part) ||
                    !can_become_member(run, origin, folder.fd);
    origin->number = folder.number == FOLDER_FOREIGN ? 0 : folder.number;
    origin->has_note = origin->number != 0;
    if (origin->number >= catalog->next_number)
        catalog->next_number = origin->number + 1;
    fd_close(folder.fd);
    survey->current = origin;
    return origin->is_closed && run->store->host ? WALK_SKIP : 0;
}

static bool is_packable(const struct survey *survey, const struct entry *entry, uint64_t size)
{
    const struct stat *status = &entry->status;
    return !survey->current->is_closed && status->st_nlink == 1 && size <= PACKED_FILE_MAX_BYTES &&
           parcel_is_allowed(survey->run, status, NULL) &&
           !twin_is_new_form(survey->run->store, entry);
}

static bool has_twin(struct store *store, const struct entry *entry, bool loose_too)
{
    struct entry twin;
    if (!loose_too || twin_find(entry, &twin) < 0)
        return twin_find_packed(store, entry, &twin) == 0;
    entry_close(&twin);
    return true;
}

static int add_loose(struct survey *survey, const struct entry *entry, const char *path)
{
    struct packing *run = survey->run;
    struct origin *origin = survey->current;
    bool is_folder = S_ISDIR(entry->status.st_mode);
    uint64_t size = is_folder ? 0 : totals_of_entry(run->store, entry);
    bool packs = !is_folder && is_packable(survey, entry, size);
    int error =
        has_twin(run->store, entry, packs || is_folder) ? work_dismiss_twins(run->work, entry) : 0;
    if (error || is_folder)
        return error ? error : add_folder(survey, entry, path);

    struct parcel parcel = {
        .size = (uint32_t)size, .origin = origin, .stored_ctime = entry->status.st_ctim};
    enum use_in_host use = packs ? hold_identify(run->store, entry, &parcel.identity) : HOST_UNUSED;
    parcel.is_open = use != HOST_UNUSED;
    packs = packs && is_ready(run->work, entry, use, parcel.identity);
    origin->bytes += size;
    origin->stays |= !packs;
    origin->gains_members |= packs;
    run->loose_disk_bytes += packs ? (uint64_t)entry->status.st_blocks * S_BLKSIZE : 0;
    return packs ? parcel_add(run, parcel, entry->name) : 0;
}

static int note_trouble(void *context, const char *path, int error)
{
    struct survey *survey = context;
    survey->current->stays = true;
    int stop = work_fail(survey->run->work, path, error);
    return error == -E_TWO_WAYS || error == -ENOMEM ? error : stop;
}

static int visit(void *context, const struct entry *entry, const char *path)
{
    struct survey *survey = context;
    size_t depth = 0;
    for (const char *slash = path; (slash = strchr(slash, '/')); slash++)
        depth++;
    while (survey->current->depth > depth)
        survey->current = survey->current->parent;

    survey->current->bytes += entry->member ? entry->member->span.size : 0;
    int result = entry->member ? 0 : add_loose(survey, entry, path);
    return result < 0 ? first_error(note_trouble(survey, path, result), WALK_SKIP)
                      : first_error(job_advance(survey->run->job, 1), result);
}

/* From the bottom up: a folder can go only if all below it does. */
static int decide_folders(struct packing *run)
{
    int error = 0;
    for (size_t i = run->origin_count - 1; i > 0 && !error; i--) {
        struct origin *origin = run->origins[i];
        origin->stays |= origin->bytes / WORTH_STAYING >=
                         MAX((uint64_t)origin->status.st_blocks * S_BLKSIZE, 4096);
        origin->parent->bytes += origin->bytes;
        origin->parent->stays |= origin->stays;
        origin->parent->gains_members |= !origin->stays;
        run->loose_disk_bytes += origin->stays ? 0 : (uint64_t)origin->status.st_blocks * S_BLKSIZE;
        if (!origin->stays)
            error = parcel_add(run, (struct parcel){.origin = origin->parent, .self = origin},
                               origin->name);
    }
    return error;
}

int survey_tree(struct packing *run)
{
    struct store *store = run->store;
    struct survey survey = {run, add_origin(run, NULL, "")};
    if (!survey.current)
        return -ENOMEM;
    survey.current->number = TOP_FOLDER;

    const struct walker walker = {visit,
                                  note_trouble,
                                  &survey,
                                  .job = run->job,
                                  .part = run->work->part,
                                  .reached = &run->reached};
    job_begin(run->job, "finding files", 0, "entries");
    int error = walk_folder(store, store->top, "", &walker);
    job_end(run->job);
    if (!error && !store->host && work_is_whole(run->work) && run->job->failures == 0)
        error = stranded_rescue(store, &run->reached, run->job);
    return error ? error : decide_folders(run);
}
