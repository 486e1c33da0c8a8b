#include "core/maintain/site.h"

#include "core/store/walk.h"

#include <unistd.h>

void site_close(struct site *site)
{
    entry_close(&site->old);
    if (site->has_other)
        entry_close(&site->other);
    close(site->dir);
}

int site_open(const struct planned *file, size_t index, struct site *site)
{
    bool was_blob = file->kind == CONTENT_BLOB;
    const char *name;
    site->dir = walk_open_parent(file->conversion.store->root, file->paths.items[index], &name);
    if (site->dir < 0)
        return site->dir;
    int error = entry_find_from(site->dir, name, was_blob ? PLACE_BLOB : PLACE_PLAIN, &site->old);
    site->has_other =
        !error &&
        entry_find_from(site->dir, name, was_blob ? PLACE_PLAIN : PLACE_BLOB, &site->other) == 0;
    if (site->has_other && same_inode(&site->other.status, &file->conversion.before)) {
        entry_close(&site->other);
        site->has_other = false;
    }
    if (error)
        site_close(site);
    return error;
}
