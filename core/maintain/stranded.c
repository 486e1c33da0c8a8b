#include "core/maintain/stranded.h"

#include "core/base/error.h"
#include "core/base/fd.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/param.h>

/* Notes the folders that are live members of others. */
static int find_inner(struct catalog *catalog, struct table *inner)
{
    int result = table_init(inner);
    for (size_t i = 0; i < catalog->count && result >= 0; i++) {
        struct pack *pack = catalog->packs[i];
        (void)catalog_load(catalog, pack);
        for (size_t k = 0; k < pack->roll.count && result >= 0; k++) {
            const struct member *member = &pack->roll.members[k];
            if (member_is_alive(member) && S_ISDIR(member_attributes(member).mode))
                result = table_note(inner, member->number, 0);
        }
    }
    return MIN(result, 0);
}

int stranded_visit(struct store *store, const struct table *reached, stranded_visitor *visit,
                   void *context)
{
    struct catalog *catalog = store->catalog;
    struct table covered;
    int error = find_inner(catalog, &covered);
    for (size_t i = 0; i < catalog->count && !error; i++) {
        const struct pack *pack = catalog->packs[i];
        for (const struct part *part = pack->parts; part < pack->parts + pack->part_count && !error;
             part++) {
            char name[32];
            (void)snprintf(name, sizeof name, "hufffs-found-%012" PRIx64, part->folder);
            if (part->alive > 0 && !table_find(reached, part->folder, 0) &&
                !(error = table_note(&covered, part->folder, 0)))
                error = visit(context, (struct folder){-1, part->folder}, name);
            error = MIN(error, 0);
        }
    }
    table_free_notes(&covered);
    return error;
}

struct rescue {
    struct store *store;
    struct job *job;
};

/* It is synced along with the rest. Until then, the next run would only do it again. */
static int rescue_one(void *context, struct folder folder, const char *name)
{
    const struct rescue *rescue = context;
    struct store *store = rescue->store;
    (void)mkdirat(store->root, name, S_IRWXU);
    int dir = store_give_to_owner(store, fd_open(store->root, name, O_RDONLY | O_DIRECTORY, 0));
    int error = dir < 0 ? dir : note_write(dir, folder.number);
    fd_close(dir);
    if (!error)
        job_say(rescue->job, "no path led to some packed files; they are now in %s/", name);
    return error;
}

int stranded_rescue(struct store *store, const struct table *reached, struct job *job)
{
    return stranded_visit(store, reached, rescue_one, &(struct rescue){store, job});
}
