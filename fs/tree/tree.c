#include "fs/tree/tree.h"

#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/content/ctime.h"
#include "core/store/entry_content.h"
#include "core/store/move.h"
#include "core/store/numbers.h"
#include "core/store/twins.h"
#include "core/store/whiteout.h"
#include "fs/file/loss.h"
#include "fs/inode/locate.h"
#include "fs/mount/log.h"
#include "fs/mount/stir.h"
#include "fs/tree/packed.h"

#include <fcntl.h>
#include <unistd.h>

/*
 * A blob that cannot be opened still has to be listed and deleted. It shows its stored size, which
 * is not zero, so that reading it reaches us and fails.
 */
static int read_facts(struct store *store, const struct entry *entry, struct content_facts *facts)
{
    struct content *content;
    struct identity kept = {{0}, 0};
    facts->has_ctime = ctime_load(entry->blob_fd, &entry->status, &kept);
    facts->keeps_number = kept.number != 0;
    facts->identity.ctime = kept.ctime;
    if (entry->status.st_size == 0)
        return 0;
    int error = store_read_entry(store, entry, &content);
    facts->size = error ? (uint64_t)entry->status.st_size : content_size(content);
    (void)content_close(content);
    return error_is_format(error) || error == -EACCES || error == -EIO ? 0 : error;
}

/* Returns 1 for a new one. EAGAIN if the blob can only be read by lifting its mode, and that is not
 * allowed. */
static int hold_inode(struct mount *mount, struct inode *parent, const struct entry *entry,
                      bool may_lift_mode, struct inode **inode)
{
    /* While an inode is known, its blob may be changing, and the inode has the size. */
    struct inode *known = inode_find(mount, entry);
    struct content_facts facts = {0};
    int error = 0;
    if (!known && mount->store->catalog)
        facts.identity = numbers_identify(mount->store, entry);
    if (!known && entry_kind(entry) == CONTENT_BLOB) {
        if (entry->blob_fd < 0 && entry->status.st_size > 0 && !may_lift_mode)
            return -EAGAIN;
        error = read_facts(mount->store, entry, &facts);
    }
    *inode = error ? NULL : inode_enter(mount, parent, entry, &facts);
    if (known)
        inode_drop(mount, known, 1);
    return *inode ? !known : first_error(error, -ENOMEM);
}

int tree_hold_inode(struct mount *mount, const struct entry *entry, struct inode **inode)
{
    assert_exclusive(&mount->names);
    *inode = inode_find(mount, entry);
    return *inode ? 0 : first_error(hold_inode(mount, NULL, entry, true, inode), 0);
}

static int enter(struct mount *mount, struct inode *parent, const struct entry *entry,
                 bool may_lift_mode, struct found *found)
{
    int is_new = hold_inode(mount, parent, entry, may_lift_mode, &found->inode);
    if (is_new < 0)
        return is_new;
    if (is_new && entry_kind(entry) == CONTENT_PLAIN && twin_conflicts(entry)) {
        struct path_text path = inode_path(mount, found->inode);
        twins_mention(path.text, log_line);
    }
    found->generation = inode_generation(mount, found->inode);
    found->status = entry->status;
    packed_show(mount, found->inode, &found->status);
    return 0;
}

static int look_up(struct mount *mount, struct inode *parent, const char *name, bool exclusive,
                   struct found *found)
{
    struct located at;
    int error = locate_name(mount, parent, name, &at);
    if (!error)
        error = enter(mount, parent, &at.entry, exclusive, found);
    locate_done(mount, &at);
    return error;
}

int tree_look_up(struct mount *mount, struct inode *parent, const char *name, struct found *found)
{
    rwlock_share(&mount->names);
    int error = look_up(mount, parent, name, false, found);
    rwlock_release(&mount->names);
    if (error != -EAGAIN)
        return error;
    rwlock_take(&mount->names);
    error = look_up(mount, parent, name, true, found);
    rwlock_release(&mount->names);
    return error;
}

/* The kernel's own refusal ends with a remount, which does not make us the directory's writer. */
static int begin_change(struct mount *mount)
{
    mount_note_change(mount);
    return mount->read_only ? -EROFS : 0;
}

/* The same for a folder that is to get an entry. Call packed_unpin() afterwards in any case. */
static int begin_adding(struct mount *mount, struct inode *folder)
{
    packed_pin(mount, folder);
    int error = begin_change(mount);
    return error ? error : packed_loosen(mount, folder);
}

/* Passes `error` through. */
static int end_change(const struct mount *mount, const struct located *at, int error)
{
    return !error && mount->syncs_folders ? folder_sync(mount->store, at->folder) : error;
}

static int make_entry(const struct entry *entry, struct creation *creation)
{
    mode_t mode = creation->mode;
    if (!S_ISLNK(mode))
        mode = caller_mode(&creation->caller, entry->dir, mode);
    int error = caller_become(&creation->caller);
    if (error)
        return error;
    const char *name = entry->stored_name;
    if (S_ISREG(mode)) {
        creation->fd = fd_open(entry->dir, name, O_RDWR | O_CREAT | O_EXCL | O_NOATIME, mode);
        error = MIN(creation->fd, 0);
    } else if (S_ISDIR(mode)) {
        error = check_call(mkdirat(entry->dir, name, mode & ALLPERMS));
    } else if (S_ISLNK(mode)) {
        error = check_call(symlinkat(creation->target, entry->dir, name));
    } else {
        error = check_call(mknodat(entry->dir, name, mode, creation->device));
    }
    caller_leave(&creation->caller);
    return error;
}

static int create_in(struct mount *mount, const struct located *at, const char *name,
                     struct creation *creation, struct found *found)
{
    struct entry entry;
    int error = entry_prepare(at->folder.fd, name, S_ISREG(creation->mode), &entry);
    if (!error) {
        error = make_entry(&entry, creation);
        entry_changed(&entry, error);
    }
    if (!error)
        error = check_call(creation->fd >= 0 ? fstat(creation->fd, &entry.status)
                                             : fstatat(entry.dir, entry.stored_name, &entry.status,
                                                       AT_SYMLINK_NOFOLLOW));
    if (!error) {
        inode_supersede(mount, &entry);
        error = end_change(mount, at, 0);
    }
    if (!error)
        error = enter(mount, at->parent, &entry, false, found);
    if (!error && creation->fd >= 0)
        found->inode->lacks_capability = true;
    entry_close(&entry);
    return error;
}

/* 0 if the name is free. */
static int locate_free(struct mount *mount, struct inode *parent, const char *name,
                       struct located *at)
{
    int error = locate_name(mount, parent, name, at);
    if (error == -ENOENT && at->parent)
        return 0;
    return error ? error : -EEXIST;
}

int tree_create(struct mount *mount, struct inode *parent, const char *name,
                struct creation *creation, struct found *found)
{
    struct located at;
    creation->fd = -1;
    int error = begin_adding(mount, parent);
    if (!error && S_ISDIR(creation->mode))
        error = folder_clear_name(mount->store);
    if (!error) {
        rwlock_share(&mount->names); /* the kernel has locked the folder */
        error = locate_free(mount, parent, name, &at);
        if (!error)
            error = create_in(mount, &at, name, creation, found);
        locate_done(mount, &at);
        rwlock_release(&mount->names);
    }
    packed_unpin(parent);
    if (error)
        fd_close(creation->fd);
    return error;
}

static int create_nameless(struct mount *mount, int dir, struct creation *creation,
                           struct found *found)
{
    mode_t mode = caller_mode(&creation->caller, dir, creation->mode);
    int error = caller_become(&creation->caller);
    if (error)
        return error;
    creation->fd = fd_open(dir, ".", O_RDWR | O_TMPFILE | O_NOATIME, mode & ALLPERMS);
    caller_leave(&creation->caller);
    int pin = creation->fd < 0 ? creation->fd : fd_duplicate(creation->fd);
    struct entry entry = {
        .parent = pin, .name = "", .place = PLACE_BLOB, .dir = pin, .blob_fd = pin};
    error = pin < 0 ? pin : check_call(fstat(pin, &entry.status));
    if (!error) {
        inode_supersede(mount, &entry);
        error = enter(mount, NULL, &entry, false, found);
    }
    if (error)
        fd_close(pin);
    else
        inode_pin(mount, found->inode, pin);
    return error;
}

int tree_create_nameless(struct mount *mount, struct inode *parent, struct creation *creation,
                         struct found *found)
{
    struct folder folder;
    creation->fd = -1;
    int error = begin_adding(mount, parent);
    if (!error) {
        rwlock_share(&mount->names);
        error = locate_folder(mount, parent, &folder);
        if (!error)
            error = create_nameless(mount, folder.fd, creation, found);
        locate_folder_done(mount, parent, folder);
        rwlock_release(&mount->names);
    }
    packed_unpin(parent);
    if (error)
        fd_close(creation->fd);
    return error;
}

static int link_loose(struct mount *mount, struct inode *inode, struct inode *parent,
                      const char *name, struct found *found)
{
    struct located to;
    struct stat status;

    rwlock_share(&mount->names);
    int fd = locate_open(mount, inode, O_PATH, &status);
    int error = first_error(MIN(fd, 0), locate_free(mount, parent, name, &to));
    if (!error)
        error = end_change(mount, &to, move_link(fd, inode->kind, to.folder.fd, name));
    if (!error)
        error = look_up(mount, parent, name, false, found);
    inode_note_move(mount, inode);
    locate_done(mount, &to);
    rwlock_release(&mount->names);
    fd_close(fd);
    return error;
}

int tree_link(struct mount *mount, struct inode *inode, struct inode *parent, const char *name,
              struct found *found)
{
    packed_pin(mount, inode);
    int error = begin_adding(mount, parent);
    if (!error && !(error = packed_loosen(mount, inode)))
        error = link_loose(mount, inode, parent, name, found);
    packed_unpin(parent);
    packed_unpin(inode);
    return error;
}

/* An entry that is about to lose its name, with what it takes to keep its inode within reach. */
struct leaver {
    struct located *at;
    struct inode *inode; /* NULL if the kernel does not know it */
    int pin;
};

static struct leaver prepare_to_leave(struct mount *mount, struct located *at)
{
    struct leaver leaver = {at, at->found ? inode_find(mount, &at->entry) : NULL, -1};
    /* A network filesystem keeps a deleted file only for those who really have it open. */
    if (leaver.inode && at->entry.blob_fd >= 0)
        leaver.pin = fd_duplicate(at->entry.blob_fd);
    else if (leaver.inode && !at->entry.member)
        leaver.pin = entry_open(&at->entry, O_PATH);
    return leaver;
}

static void forget_kept_ctime(const struct entry *folder)
{
    int fd = entry_open(folder, O_PATH);
    ctime_forget(fd);
    fd_close(fd);
}

/* Notes the outcome. `to` is its new name, or NULL if it has none. */
static void finish_leaving(struct mount *mount, struct leaver leaver, bool left,
                           const struct located *to, const char *new_name)
{
    if (!leaver.inode)
        return;
    const struct entry *old = &leaver.at->entry;
    if (left) {
        bool last_link = !to && (S_ISDIR(old->status.st_mode) || old->status.st_nlink <= 1);
        inode_remove_name(mount, leaver.inode, leaver.at->parent, old->name, leaver.pin, last_link);
        if (last_link && S_ISREG(leaver.inode->type))
            loss_forget(mount, leaver.inode);
    } else {
        fd_close(leaver.pin);
    }
    struct entry moved;
    if (left && to && entry_find(to->folder.fd, new_name, &moved) == 0) {
        (void)inode_add_name(mount, leaver.inode, to->parent, &moved); /* else the pin serves */
        inode_note_move(mount, leaver.inode);
        if (S_ISDIR(leaver.inode->type) && mount->store->host)
            forget_kept_ctime(&moved);
        entry_close(&moved);
    }
}

/* Call with no lock held: the last close of a deleted file frees its space, which is slow. */
static void let_go(struct mount *mount, struct leaver leaver)
{
    if (leaver.inode)
        inode_drop(mount, leaver.inode, 1);
    locate_done(mount, leaver.at);
}

int tree_remove(struct mount *mount, struct inode *parent, const char *name, bool is_dir)
{
    struct located at;
    if (begin_change(mount) < 0)
        return -EROFS;
    rwlock_take(&mount->names);
    int error = locate_name(mount, parent, name, &at);
    struct leaver leaver = prepare_to_leave(mount, &at);
    if (!error && is_dir != S_ISDIR(at.entry.status.st_mode))
        error = is_dir ? -ENOTDIR : -EISDIR;
    if (!error)
        error = move_remove(mount->store, &at.entry);
    if (!error)
        packed_touch(parent);
    finish_leaving(mount, leaver, !error, NULL, NULL);
    rwlock_release(&mount->names);
    error = end_change(mount, &at, error);
    let_go(mount, leaver);
    return error;
}

/* Whether both are one file, on a disk that ignores case and numbers each spelling by itself. */
static bool is_respelling(const struct located *from, const struct located *to)
{
    const struct stat *a = &from->entry.status;
    const struct stat *b = &to->entry.status;
    return from->parent == to->parent && from->entry.place == to->entry.place &&
           a->st_mode == b->st_mode && a->st_size == b->st_size &&
           same_time(a->st_mtim, b->st_mtim) && same_time(a->st_ctim, b->st_ctim) &&
           !same_inode(a, b) &&
           !(entry_is_spelled_so(&to->entry) && entry_is_spelled_so(&from->entry));
}

static int move(struct store *store, const struct located *from, const struct located *to,
                const char *new_name, unsigned flags)
{
    if (flags & RENAME_EXCHANGE)
        return to->found ? move_exchange(store, &from->entry, &to->entry) : -ENOENT;
    if (!to->found)
        return move_rename(store, &from->entry, to->folder.fd, new_name, NULL);
    if (flags & RENAME_NOREPLACE)
        return -EEXIST;
    bool is_dir = S_ISDIR(from->entry.status.st_mode);
    if (is_dir != S_ISDIR(to->entry.status.st_mode))
        return is_dir ? -ENOTDIR : -EISDIR;
    return move_rename(store, &from->entry, to->folder.fd, new_name, &to->entry);
}

static int move_leaving_whiteout(struct store *store, const struct located *from,
                                 const struct located *to, const char *new_name, unsigned flags,
                                 bool *moved)
{
    struct temp mark;
    int error = whiteout_begin(store, &from->entry, &mark);
    if (error)
        return error;
    error = move(store, from, to, new_name, flags);
    *moved = !error;
    return whiteout_end(store, &from->entry, &mark, error);
}

void tree_find_replacers(struct mount *mount, struct inode *parent, const char *name,
                         struct inode *new_parent, const char *new_name, unsigned flags,
                         struct replacer replacers[2])
{
    struct located at[2] = {0};
    replacers[0].inode = replacers[1].inode = NULL;
    rwlock_share(&mount->names);
    bool replaces = !(flags & RENAME_NOREPLACE) &&
                    locate_name(mount, new_parent, new_name, &at[1]) == 0 &&
                    locate_name(mount, parent, name, &at[0]) == 0;
    for (int i = 0; replaces && i < (flags & RENAME_EXCHANGE ? 2 : 1); i++)
        if (S_ISREG(at[i].entry.status.st_mode) && !is_respelling(&at[0], &at[1]))
            replacers[i] = (struct replacer){inode_find(mount, &at[i].entry), at[!i].entry.status};
    locate_done(mount, &at[0]);
    locate_done(mount, &at[1]);
    rwlock_release(&mount->names);
}

/* The target is the source. Some drivers delete the file if it is open under both spellings. */
static void forget_spelling(struct mount *mount, struct located *to)
{
    struct inode *inode = inode_find(mount, &to->entry);
    if (inode) {
        inode_remove_name(mount, inode, to->parent, to->entry.name, -1, true);
        inode_drop(mount, inode, 1);
    }
    entry_close(&to->entry);
    to->found = false;
}

/* Sets *inode, unless it fails. Give that to let_pack() afterwards in any case. */
static int loosen_name(struct mount *mount, struct inode *parent, const char *name,
                       struct inode **inode)
{
    struct found found;
    int error = tree_look_up(mount, parent, name, &found);
    if (error)
        return error;
    packed_pin(mount, *inode = found.inode);
    return packed_loosen(mount, found.inode);
}

static void let_pack(struct mount *mount, struct inode *inode)
{
    if (inode) {
        packed_unpin(inode);
        inode_drop(mount, inode, 1);
    }
}

static int rename_loose(struct mount *mount, struct inode *parent, const char *name,
                        struct inode *new_parent, const char *new_name, unsigned flags)
{
    struct located from;
    struct located to;
    rwlock_take(&mount->names);
    int error = locate_name(mount, parent, name, &from);
    int vacancy = locate_free(mount, new_parent, new_name, &to);
    error = first_error(error, vacancy == -EEXIST ? 0 : vacancy);
    if (!error && to.found && !flags && is_respelling(&from, &to))
        forget_spelling(mount, &to);
    struct leaver mover = prepare_to_leave(mount, &from);
    struct leaver other = prepare_to_leave(mount, &to);
    bool moved = false;
    if (!error && flags & RENAME_WHITEOUT)
        error = move_leaving_whiteout(mount->store, &from, &to, new_name, flags, &moved);
    else if (!error)
        moved = !(error = move(mount->store, &from, &to, new_name, flags));
    finish_leaving(mount, other, moved, flags & RENAME_EXCHANGE ? &from : NULL, name);
    finish_leaving(mount, mover, moved, &to, new_name);
    rwlock_release(&mount->names);
    error = end_change(mount, &from, end_change(mount, &to, error));
    let_go(mount, other);
    let_go(mount, mover);
    return error;
}

int tree_rename(struct mount *mount, struct inode *parent, const char *name,
                struct inode *new_parent, const char *new_name, unsigned flags)
{
    if (flags & ~(unsigned)(RENAME_EXCHANGE | RENAME_NOREPLACE | RENAME_WHITEOUT))
        return -EINVAL;
    struct inode *movers[2] = {NULL, NULL};
    int error = begin_adding(mount, new_parent);
    if (!error)
        error = loosen_name(mount, parent, name, &movers[0]);
    if (!error && flags & RENAME_EXCHANGE)
        error = loosen_name(mount, new_parent, new_name, &movers[1]);
    if (!error)
        error = rename_loose(mount, parent, name, new_parent, new_name, flags);
    let_pack(mount, movers[0]);
    let_pack(mount, movers[1]);
    packed_unpin(new_parent);
    return error;
}
