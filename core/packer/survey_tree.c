#include "core/packer/survey_tree.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/memory.h"
#include "core/content/member_meta.h"
#include "core/content/meta.h"
#include "core/maintain/stranded.h"
#include "core/maintain/totals.h"
#include "core/store/packs.h"
#include "core/store/twins.h"
#include "core/store/walk.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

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

/* The keeper may not be allowed into another's folder, and so may not keep what lies below it. */
static int add_folder(struct survey *survey, const struct entry *entry, bool has_twin)
{
    struct packing *run = survey->run;
    struct catalog *catalog = run->store->catalog;
    struct origin *origin = add_origin(run, survey->current, entry->name);
    if (!origin)
        return -ENOMEM;
    struct folder folder;
    origin->status = entry->status;
    origin->is_closed = folder_open(run->store, entry, &folder) < 0 || origin->parent->is_closed ||
                        folder.number == FOLDER_FOREIGN || !store_reaches(run->store, folder.fd) ||
                        (catalog->keeper.uid != 0 && entry->status.st_uid != catalog->keeper.uid);
    origin->stays = origin->is_closed || !can_become_member(run, origin, folder.fd);
    origin->number = folder.number == FOLDER_FOREIGN ? 0 : folder.number;
    origin->is_bound = origin->number != 0 && !has_twin;
    catalog->next_number = MAX(catalog->next_number, origin->number + 1);
    fd_close(folder.fd);
    survey->current = origin;
    return 0;
}

static bool is_packable(const struct survey *survey, const struct entry *entry, uint64_t size)
{
    const struct stat *status = &entry->status;
    return !survey->current->is_closed && status->st_nlink == 1 && size <= PACKED_FILE_MAX_BYTES &&
           parcel_is_allowed(survey->run, status, NULL);
}

/* An interrupted run leaves real folders that merge with their members. New members replace those.
 */
static int add_loose(struct survey *survey, const struct entry *entry)
{
    struct store *store = survey->run->store;
    struct origin *origin = survey->current;
    bool is_folder = S_ISDIR(entry->status.st_mode);
    uint64_t size = is_folder ? 0 : totals_of_entry(store, entry);
    bool packs = !is_folder && is_packable(survey, entry, size);

    struct entry twin;
    bool has_loose_twin = twin_find(entry, &twin) == 0;
    if (has_loose_twin)
        entry_close(&twin);
    bool has_twin = twin_find_packed(store, entry, &twin) == 0;
    bool twin_may_stay = has_twin && is_folder && S_ISDIR(twin.status.st_mode);
    int error = (has_twin && !twin_may_stay) || (has_loose_twin && (packs || is_folder))
                    ? twins_dismiss_unseen(store, entry)
                    : 0;
    if (error || is_folder)
        return error ? error : add_folder(survey, entry, twin_may_stay);

    origin->bytes += size;
    origin->stays |= !packs;
    origin->gains_members |= packs;
    return packs
               ? parcel_add(survey->run, (struct parcel){.size = (uint32_t)size, .origin = origin},
                            entry->name)
               : 0;
}

static int note_trouble(void *context, const char *path, int error)
{
    struct survey *survey = context;
    survey->current->stays = true;
    int stop = job_fail(survey->run->job, path, error);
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
    int error = entry->member ? 0 : add_loose(survey, entry);
    return error ? first_error(note_trouble(survey, path, error), WALK_SKIP)
                 : job_advance(survey->run->job, 1);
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
        if (!origin->stays)
            error = parcel_add(run, (struct parcel){.origin = origin->parent, .self = origin},
                               origin->name);
    }
    return error;
}

static int bind(struct packing *run, const struct origin *origin)
{
    struct folder parent;
    struct folder folder = {-1, 0};
    struct entry entry;
    int error = origin_open(run, origin->parent, &parent);
    if (!error && !(error = folder_find(run->store, parent, origin->name, &entry))) {
        error = folder_open(run->store, &entry, &folder);
        if (!error)
            error = folder.number ? twins_dismiss_unseen(run->store, &entry)
                                  : folder_bind(folder.fd, origin->number);
        entry_close(&entry);
    }
    fd_close(folder.fd);
    fd_close(parent.fd);
    return error;
}

/*
 * A folder that is to go needs no note: it merges with its own member. That is in force no later
 * than its entries, as a new number is above its parent's.
 */
static int number_folders(struct packing *run)
{
    struct catalog *catalog = run->store->catalog;
    int error = run->count > 0 ? packs_skip_numbers(catalog) : 0;
    for (size_t i = 1; i < run->origin_count; i++) {
        struct origin *origin = run->origins[i];
        if (origin->number == 0 && (origin->gains_members || !origin->stays))
            origin->number = catalog->next_number++;
    }
    if (!error) /* before any note has one of these numbers */
        error = packs_save(run->store);
    for (size_t i = 1; i < run->origin_count && !error; i++) {
        struct origin *origin = run->origins[i];
        if (origin->stays && origin->number != 0 && !origin->is_bound &&
            (error = bind(run, origin)))
            (void)job_fail(run->job, origin->path, error);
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

    struct table reached;
    const struct walker walker = {visit, note_trouble, &survey, .job = run->job,
                                  .reached = &reached};
    int error = table_init(&reached);
    job_begin(run->job, "finding files", 0, false);
    if (!error)
        error = walk_folder(store, store->top, "", &walker);
    job_end(run->job);
    if (!error && run->job->failures == 0)
        error = stranded_rescue(store, &reached, run->job);
    table_free_notes(&reached);
    if (!error)
        error = decide_folders(run);
    return error ? error : number_folders(run);
}
