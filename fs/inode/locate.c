#include "fs/inode/locate.h"

#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/memory.h"

#include <fcntl.h>
#include <stdlib.h>

/* Lends the folder's descriptor, if it has one or `offered` is one. Returns the one lent. */
static int lend(struct mount *mount, struct inode *dir, int offered)
{
    pthread_mutex_lock(&mount->lock);
    if (dir->fd < 0)
        dir->fd = offered;
    int fd = dir->fd;
    if (fd >= 0)
        dir->fd_users++;
    if (!list_is_empty(&dir->idle)) {
        list_remove(&dir->idle);
        mount->idle_dir_count--;
    }
    pthread_mutex_unlock(&mount->lock);
    if (fd != offered)
        fd_close(offered);
    return fd;
}

static void locate_dir_done(struct mount *mount, struct inode *dir)
{
    int surplus = -1;
    pthread_mutex_lock(&mount->lock);
    if (--dir->fd_users == 0) {
        list_append(&mount->idle_dirs, &dir->idle);
        mount->idle_dir_count++;
    }
    if (mount->idle_dir_count > IDLE_DIR_LIMIT) {
        struct inode *oldest = CONTAINER_OF(mount->idle_dirs.next, struct inode, idle);
        list_remove(&oldest->idle);
        mount->idle_dir_count--;
        surplus = oldest->fd;
        oldest->fd = -1;
    }
    pthread_mutex_unlock(&mount->lock);
    fd_close(surplus);
}

/* Lists the folders from `dir` up to the last that has no descriptor. Returns their number. */
static ssize_t list_closed(struct mount *mount, struct inode *dir, struct inode ***chain)
{
    size_t count = 0;
    size_t capacity = 0;
    int error = 0;
    pthread_mutex_lock(&mount->lock);
    for (; dir && (count == 0 || dir->fd < 0) && !error;
         dir = dir->names ? dir->names->parent : NULL)
        if (!(error = array_reserve(chain, &capacity, count + 1, sizeof(struct inode *))))
            (*chain)[count++] = dir;
    pthread_mutex_unlock(&mount->lock);
    return error ? error : (ssize_t)count;
}

/* After a failure, no descriptor is lent. */
static int locate_dir(struct mount *mount, struct inode *dir)
{
    assert_held(&mount->names);
    int fd = lend(mount, dir, -1);
    if (fd >= 0)
        return fd;

    /* From the top down, so that each finds its parent open: a tree may be too deep to recurse. */
    struct inode **chain = NULL;
    ssize_t count = list_closed(mount, dir, &chain);
    fd = (int)MIN(count, 0);
    for (ssize_t i = count - 1; i >= 0 && fd >= 0; i--) {
        struct stat status;
        fd = locate_open(mount, chain[i], O_PATH | O_DIRECTORY, &status);
        fd = fd < 0 ? fd : lend(mount, chain[i], fd);
        if (i + 1 < count)
            locate_dir_done(mount, chain[i + 1]);
    }
    free(chain);
    return fd;
}

/* One name of an inode, or else a copy of its pin. */
struct address {
    struct inode *parent;
    enum place place;
    char name[NAME_MAX + 1];
    int pin;
};

static void find_address(struct mount *mount, const struct inode *inode, struct address *address)
{
    assert_held(&mount->names);
    pthread_mutex_lock(&mount->lock);
    const struct name *name = inode->names;
    address->parent = name ? name->parent : NULL;
    address->pin = name || inode->pin < 0 ? -1 : fd_duplicate(inode->pin);
    if (name) {
        address->place = name->place;
        memcpy(address->name, name->text, strlen(name->text) + 1);
    }
    pthread_mutex_unlock(&mount->lock);
}

static int open_address(struct mount *mount, const struct address *address, int flags)
{
    if (!address->parent) {
        if (address->pin < 0 || flags & O_PATH)
            return address->pin < 0 ? -ESTALE : address->pin;
        int fd = fd_reopen(address->pin, flags);
        fd_close(address->pin);
        return fd;
    }
    int dir = locate_dir(mount, address->parent);
    if (dir < 0)
        return dir;
    struct entry entry;
    int fd = entry_at(dir, address->name, address->place, &entry);
    if (fd == 0)
        fd = entry_open(&entry, flags);
    entry_close(&entry);
    locate_dir_done(mount, address->parent);
    return fd == -ENOENT || fd == -ELOOP || fd == -ENOTDIR ? -ESTALE : fd;
}

/* What is open stays within reach when a folder above it loses its search permission. */
static int open_by_descriptor(struct mount *mount, const struct inode *inode, int flags)
{
    pthread_mutex_lock(&mount->lock);
    int copy = -EACCES;
    if (S_ISDIR(inode->type) && inode->fd >= 0)
        copy = fd_duplicate(inode->fd);
    else if (S_ISREG(inode->type) && inode->content)
        copy = content_duplicate_fd(inode->content);
    pthread_mutex_unlock(&mount->lock);
    int fd = copy < 0 ? copy : fd_reopen(copy, flags);
    fd_close(copy);
    return fd;
}

int locate_open(struct mount *mount, struct inode *inode, int flags, struct stat *status)
{
    struct address address;
    if (inode->member)
        return -EROFS;
    find_address(mount, inode, &address);
    int fd = open_address(mount, &address, flags);
    if (fd == -EACCES)
        fd = open_by_descriptor(mount, inode, flags);
    if (fd < 0)
        return fd;
    int error = check_call(fstat(fd, status));
    if (!error && !inode_matches(mount, inode, status))
        error = -ESTALE;
    if (error)
        fd_close(fd);
    return error ? error : fd;
}

static int learn_number(struct mount *mount, struct inode *dir, struct folder *folder)
{
    struct address address;
    find_address(mount, dir, &address);
    fd_close(address.pin);
    uint64_t parent = address.parent ? address.parent->number : 0; /* known since the look-up */
    return folder_number(mount->store, folder->fd, parent, parent ? address.name : "",
                         &folder->number);
}

int locate_folder(struct mount *mount, struct inode *dir, struct folder *folder)
{
    assert_held(&mount->names);
    *folder = (struct folder){-1, 0};
    if (!S_ISDIR(dir->type))
        return -ENOTDIR;
    const struct member *member = dir->member;
    if (!member && (folder->fd = locate_dir(mount, dir)) < 0)
        return folder->fd;
    folder->number =
        member ? member->number : (dir == mount->root ? mount->store->top.number : dir->number);
    int error = folder->number == FOLDER_UNKNOWN ? learn_number(mount, dir, folder) : 0;
    if (!error)
        dir->number = folder->number;
    return error;
}

void locate_folder_done(struct mount *mount, struct inode *dir, struct folder folder)
{
    if (folder.fd >= 0)
        locate_dir_done(mount, dir);
}

int locate_name(struct mount *mount, struct inode *parent, const char *name, struct located *at)
{
    int error = locate_folder(mount, parent, &at->folder);
    at->parent = error ? NULL : parent;
    if (error)
        locate_folder_done(mount, parent, at->folder);
    else
        error = folder_find(mount->store, at->folder, name, &at->entry);
    at->found = !error;
    return error;
}

int locate_inode(struct mount *mount, struct inode *inode, struct located *at)
{
    struct address address;
    find_address(mount, inode, &address);
    fd_close(address.pin);
    at->parent = NULL;
    at->found = false;
    if (!address.parent)
        return -ENOENT;
    memcpy(at->name, address.name, strlen(address.name) + 1);
    int error = locate_name(mount, address.parent, at->name, at);
    return !error && !inode_matches(mount, inode, &at->entry.status) ? -ESTALE : error;
}

void locate_done(struct mount *mount, struct located *at)
{
    if (at->found)
        entry_close(&at->entry);
    if (at->parent)
        locate_folder_done(mount, at->parent, at->folder);
}
