#include "core/packer/parcel.h"

#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/base/memory.h"
#include "core/content/member_meta.h"
#include "core/store/folder.h"

#include <grp.h>
#include <pwd.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

uint64_t parcel_weight(const struct parcel *parcel)
{
    size_t xattr_bytes =
        parcel->self ? parcel->self->xattrs.size : (parcel->old ? parcel->old->xattrs.size : 0);
    return MAX(parcel->size + xattr_bytes, LEAST_WEIGHT);
}

int parcel_add(struct packing *run, struct parcel parcel, const char *name)
{
    if (array_reserve(&run->parcels, &run->capacity, run->count + 1, sizeof parcel) < 0 ||
        !(parcel.name = strdup(name)))
        return -ENOMEM;
    run->parcels[run->count++] = parcel;
    member_hold(parcel.old);
    run->bytes += parcel.size;
    run->weight += parcel_weight(&parcel);
    return 0;
}

void parcel_end(struct parcel *parcel)
{
    member_release(parcel->old);
    free(parcel->name);
    *parcel = (struct parcel){0};
}

static int by_place(const struct parcel *a, const struct parcel *b)
{
    return member_compare(&(struct member){a->folder, .name = a->name},
                          &(struct member){b->folder, .name = b->name});
}

static int by_place_loose_first(const void *left, const void *right)
{
    const struct parcel *a = left;
    const struct parcel *b = right;
    int order = by_place(a, b);
    return order ? order : (a->old != NULL) - (b->old != NULL);
}

void parcels_sort(struct packing *run)
{
    if (run->count == 0)
        return;
    for (struct parcel *parcel = run->parcels; parcel < run->parcels + run->count; parcel++)
        parcel->folder = parcel->origin ? parcel->origin->number : parcel->old->folder;
    qsort(run->parcels, run->count, sizeof *run->parcels, by_place_loose_first);
    size_t kept = 0;
    for (size_t i = 0; i < run->count; i++) {
        if (kept > 0 && by_place(&run->parcels[kept - 1], &run->parcels[i]) == 0)
            parcel_end(&run->parcels[i]);
        else
            run->parcels[kept++] = run->parcels[i];
    }
    run->count = kept;
}

int origin_open(struct packing *run, const struct origin *origin, struct folder *folder)
{
    int error = folder_open_parent(run->store, run->store->top, origin->path, &(const char *){NULL},
                                   folder);
    return !error && folder->fd < 0 ? -ENOENT : error;
}

void packing_learn_groups(struct packing *run)
{
    struct keeper keeper = run->store->catalog->keeper;
    struct passwd user;
    struct passwd *found = NULL;
    char strings[4096];
    int count = COUNT_OF(run->groups) - 1;
    if (geteuid() != 0)
        count = getgroups(count, run->groups);
    else if (keeper.uid == 0 ||
             getpwuid_r(keeper.uid, &user, strings, sizeof strings, &found) != 0 || !found ||
             getgrouplist(user.pw_name, user.pw_gid, run->groups, &count) < 0)
        count = 0;
    run->group_count = MAX(count, 0);
    run->groups[run->group_count++] = geteuid() == 0 ? keeper.gid : getegid();
}

/* The keeper must be able to give it its group again, when it is made loose. */
bool parcel_is_allowed(const struct packing *run, const struct stat *status,
                       const struct column *xattrs)
{
    struct attributes attributes = member_meta_of(status);
    struct xattrs list = xattrs ? (struct xattrs){xattrs->bytes, xattrs->size} : (struct xattrs){0};
    struct keeper keeper = run->store->catalog->keeper;
    bool has_group = keeper.uid == 0;
    for (int i = 0; i < run->group_count; i++)
        has_group |= run->groups[i] == status->st_gid;
    return has_group && attributes_are_valid(&attributes) &&
           keeper_may_hold(keeper, &attributes, list);
}

void packing_drop_parcels(struct packing *run)
{
    for (size_t i = 0; i < run->origin_count; i++) {
        run->origins[i]->stays = true;
        run->origins[i]->gains_members = false;
    }
    while (run->count > 0)
        parcel_end(&run->parcels[--run->count]);
    run->bytes = run->weight = 0;
}

void packing_free(struct packing *run)
{
    packing_drop_parcels(run);
    for (size_t i = 0; i < run->origin_count; i++) {
        member_release(run->origins[i]->member);
        free(run->origins[i]->path);
        free(run->origins[i]->name);
        free(run->origins[i]->xattrs.bytes);
        free(run->origins[i]);
    }
    free(run->origins);
    free(run->parcels);
    table_free_notes(&run->doomed);
    table_free_notes(&run->reached);
    table_free_notes(&run->copies);
}
