#include "core/store/entry_content.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/content/meta.h"
#include "core/store/marker.h"

#include <fcntl.h>

int store_open_content(struct store *store, int fd, enum content_kind kind,
                       const struct stat *status, struct content **content)
{
    const struct content_setup setup = {store->coder, fd < 0 ? NULL : marker_crash(store, status),
                                        &store->marker.epoch};
    return content_open(fd, kind, &setup, content);
}

static int force_open(const struct entry *entry, int flags)
{
    int path_fd = entry_open(entry, O_PATH);
    int fd = path_fd < 0 ? path_fd : meta_force_open(path_fd, flags);
    fd_close(path_fd);
    return fd;
}

int store_read_entry(struct store *store, const struct entry *entry, struct content **content)
{
    int fd = entry->blob_fd >= 0 ? fd_duplicate(entry->blob_fd) : -1;
    if (fd < 0)
        fd = entry_open(entry, O_RDONLY);
    if (fd == -EACCES && store->access == STORE_WRITE)
        fd = force_open(entry, O_RDONLY);
    return store_open_content(store, fd, entry_kind(entry), &entry->status, content);
}

int store_change_entry(struct store *store, const struct entry *entry, struct content **content)
{
    return store_open_content(store, force_open(entry, O_RDWR), entry_kind(entry), &entry->status,
                              content);
}
