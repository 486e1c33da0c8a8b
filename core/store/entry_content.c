#include "core/store/entry_content.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/content/ctime.h"
#include "core/content/meta.h"
#include "core/store/marker.h"

#include <fcntl.h>
#include <unistd.h>

static int open_with(struct store *store, struct coder *coder, int fd, enum content_kind kind,
                     const struct stat *status, struct content **content)
{
    const struct content_setup setup = {coder, fd < 0 ? NULL : marker_crash(store, status),
                                        &store->marker.epoch};
    return content_open(fd, kind, &setup, content);
}

int store_open_content(struct store *store, int fd, enum content_kind kind,
                       const struct stat *status, struct content **content)
{
    return open_with(store, store->coder, fd, kind, status, content);
}

/* Under a mount, the name may lead to another file by now. */
static int force_open(const struct entry *entry, int flags)
{
    struct stat status;
    int path_fd = entry_open(entry, O_PATH);
    int error = path_fd < 0 ? path_fd : check_call(fstat(path_fd, &status));
    if (!error && !same_inode(&status, &entry->status))
        error = -E_CHANGED;
    int fd = error ? error : meta_force_open(path_fd, flags);
    fd_close(path_fd);
    return fd;
}

int entry_open_to_read(const struct entry *entry, bool may_lift_mode)
{
    int fd = entry->blob_fd >= 0 ? fd_duplicate(entry->blob_fd) : -1;
    if (fd < 0)
        fd = entry_open(entry, O_RDONLY);
    return fd == -EACCES && may_lift_mode ? force_open(entry, O_RDONLY) : fd;
}

int store_read_entry(struct store *store, const struct entry *entry, struct content **content)
{
    if (entry->member)
        return content_open_member(store->reader, entry->member, content);
    int fd = entry_open_to_read(entry, store->access == STORE_WRITE);
    enum content_kind kind = store_sees_blob(store, entry) ? CONTENT_BLOB : CONTENT_PLAIN;
    return store_open_content(store, fd, kind, &entry->status, content);
}

int store_glance_at_entry(struct store *store, const struct entry *entry, struct content **content)
{
    if (store->host && !entry->member)
        return store_open_content(store, entry_open_to_read(entry, false), entry_kind(entry),
                                  &entry->status, content);
    return store_read_entry(store, entry, content);
}

int store_change_entry(struct store *store, struct coder *coder, const struct entry *entry,
                       struct content **content)
{
    int fd = force_open(entry, O_RDWR);
    if (fd >= 0) /* only its owner and root may ask for this */
        (void)fcntl(fd, F_SETFL, fcntl(fd, F_GETFL) | O_NOATIME);
    return open_with(store, coder, fd, entry_kind(entry), &entry->status, content);
}

int store_read_packed_link(struct store *store, const struct member *member, char target[PATH_MAX])
{
    target[member->span.size] = '\0';
    return first_error(pack_reader_read(store->reader, member->span, target),
                       (int)member->span.size);
}

int store_read_link(struct store *store, const struct entry *entry, char target[PATH_MAX])
{
    if (entry->member)
        return store_read_packed_link(store, entry->member, target);
    ssize_t size = readlinkat(entry->dir, entry->stored_name, target, PATH_MAX - 1);
    if (size < 0)
        return last_error();
    target[size] = '\0';
    return (int)size;
}
