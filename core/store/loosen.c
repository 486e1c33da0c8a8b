#include "core/store/loosen.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/content/copy.h"
#include "core/content/member_meta.h"
#include "core/content/meta.h"
#include "core/store/entry_content.h"

#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

static int build_file(struct store *store, struct loosening *loosening)
{
    struct scan scan = {.threads = 1, .limit = loosening->keep_bytes};
    struct content *source = NULL;
    int error = store_temp(store, &loosening->temp);
    if (!error && scan.limit > 0 &&
        !(error = content_open_member(store->reader, loosening->member, &source)))
        error = content_copy(source, &scan, loosening->kind, store->coder, loosening->temp.fd);
    (void)content_close(source);
    return error;
}

static int build_link(struct store *store, struct loosening *loosening)
{
    struct temp *temp = &loosening->temp;
    char target[PATH_MAX];
    int error = store_temp_name(store, temp);
    if (error || (error = store_read_packed_link(store, loosening->member, target)) < 0 ||
        (error = check_call(symlinkat(target, temp->dir, temp->name))))
        return error;
    temp->fd = fd_open(temp->dir, temp->name, O_PATH, 0);
    return temp->fd < 0 ? temp->fd : 0;
}

static int build_folder(struct store *store, struct loosening *loosening)
{
    struct temp *temp = &loosening->temp;
    int error = store_temp_name(store, temp);
    if (error || (error = check_call(mkdirat(temp->dir, temp->name, S_IRWXU))))
        return error;
    temp->fd = fd_open(temp->dir, temp->name, O_RDONLY | O_DIRECTORY, 0);
    return temp->fd < 0 ? temp->fd : note_write(temp->fd, loosening->member->number);
}

int loosen_build(struct store *store, struct loosening *loosening)
{
    mode_t mode = member_attributes(loosening->member).mode;
    int error = S_ISREG(mode) ? build_file(store, loosening)
                              : (S_ISDIR(mode) ? build_folder : build_link)(store, loosening);
    if (!error)
        error = member_meta_apply(loosening->member, loosening->temp.fd);
    if (!error && loosening->syncs_itself && !S_ISLNK(mode)) /* a symlink comes with its name */
        error = check_call(fsync(loosening->temp.fd));
    return error;
}

/* A folder must be writable to get another parent. */
static int move_in(const struct temp *temp, bool is_folder, const struct entry *entry)
{
    struct meta_kept kept;
    int dir = is_folder ? fd_open(temp->dir, temp->name, O_PATH | O_DIRECTORY, 0) : -1;
    bool is_unlocked = dir >= 0 && meta_unlock_dir(dir, &kept) == 0;
    int error = check_call(renameat(temp->dir, temp->name, entry->dir, entry->stored_name));
    if (is_unlocked)
        meta_restore(dir, &kept);
    fd_close(dir);
    return error;
}

int loosen_publish(const struct loosening *loosening, int parent, struct entry *entry)
{
    const struct member *member = loosening->member;
    mode_t mode = member_attributes(member).mode;
    struct meta_kept kept;
    int error = entry_find(parent, member->name, entry);
    if (!error) /* someone has put one there behind our back */
        entry_close(entry);
    if (error != -ENOENT || (error = meta_unlock_dir(parent, &kept)))
        return first_error(error, -ESTALE);

    error = entry_prepare(parent, member->name, S_ISREG(mode) && loosening->kind == CONTENT_BLOB,
                          entry);
    if (!error)
        error = check_call(fstatat(loosening->temp.dir, loosening->temp.name, &entry->status,
                                   AT_SYMLINK_NOFOLLOW));
    if (!error)
        error = move_in(&loosening->temp, S_ISDIR(mode), entry);
    if (error)
        entry_close(entry);
    meta_restore(parent, &kept);
    return error;
}
