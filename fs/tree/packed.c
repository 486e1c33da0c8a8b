#include "fs/tree/packed.h"

#include "core/base/error.h"
#include "core/base/status.h"
#include "core/content/meta.h"
#include "core/store/numbers.h"
#include "fs/file/convert.h"
#include "fs/inode/locate.h"
#include "fs/inode/make_loose.h"

/* The lock waits for a switch that is under way. */
void packed_pin(struct mount *mount, struct inode *inode)
{
    rwlock_share(&mount->names);
    inode->stays_loose++;
    rwlock_release(&mount->names);
}

void packed_unpin(struct inode *inode)
{
    inode->stays_loose--;
}

int packed_loosen_locked(struct mount *mount, struct inode *inode, struct file *file)
{
    if (file || !inode->member)
        return file ? file_report(file, NULL, convert_packed(file, UINT64_MAX)) : 0;
    rwlock_take(&mount->names);
    int error = make_loose(mount, inode);
    rwlock_release(&mount->names);
    return error;
}

int packed_loosen(struct mount *mount, struct inode *inode)
{
    if (!inode->member || !S_ISREG(inode->type))
        return packed_loosen_locked(mount, inode, NULL);
    struct file *file = file_get(mount, inode);
    if (!file)
        return -ENOMEM;
    file_lock(file);
    int error = packed_loosen_locked(mount, inode, file);
    file_unlock(file);
    file_put(file);
    return error;
}

/* The clock that the kernel stamps files with. */
static struct timespec now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_REALTIME_COARSE, &time);
    return time;
}

static struct timespec time_after(struct timespec old, struct timespec asked)
{
    if (asked.tv_nsec == UTIME_OMIT)
        return old;
    return asked.tv_nsec == UTIME_NOW ? now() : asked;
}

static struct attributes attributes_after(struct attributes old, const struct attr_change *change)
{
    return (struct attributes){
        .mode = change->sets_mode ? (old.mode & S_IFMT) | (change->mode & ALLPERMS) : old.mode,
        .uid = change->uid == (uid_t)-1 ? old.uid : change->uid,
        .gid = change->gid == (gid_t)-1 ? old.gid : change->gid,
        .atime = time_after(old.atime, change->times[0]),
        .mtime = time_after(old.mtime, change->times[1]),
        .ctime = change->sets_ctime ? change->ctime : now(),
    };
}

/* As the 'chmod u+w' that comes before deleting, which must work on a full disk. */
static bool only_unlocks(const struct attributes *old, const struct attributes *wanted)
{
    return wanted->mode == (old->mode | (wanted->mode & S_IRWXU)) && wanted->uid == old->uid &&
           wanted->gid == old->gid && same_time(wanted->atime, old->atime) &&
           same_time(wanted->mtime, old->mtime);
}

/* A new mode changes the ACL, which a pack cannot. */
static int amend(struct mount *mount, struct member *member, const struct attr_change *change)
{
    struct attributes old = member_attributes(member);
    struct attributes wanted = attributes_after(old, change);
    if (!keeper_may_hold(mount->store->catalog->keeper, &wanted, member->xattrs) ||
        (change->sets_mode && xattrs_get(member->xattrs, ACL_ACCESS, NULL, 0) >= 0))
        return 0;
    bool may_be_lost = only_unlocks(&old, &wanted);
    int error = member_amend(member, &wanted, may_be_lost);
    return may_be_lost && (error == -ENOSPC || error == -EDQUOT) ? 1 : first_error(error, 1);
}

int packed_change(struct mount *mount, struct inode *inode, struct file *file,
                  const struct attr_change *change)
{
    if (!inode->member)
        return 0;
    rwlock_share(&mount->names);
    int result = inode->member ? amend(mount, inode->member, change) : 0;
    rwlock_release(&mount->names);
    return result ? result : packed_loosen_locked(mount, inode, file);
}

/* Deleting must work on a full disk, so a time that cannot be stored is no failure. */
void packed_touch(struct inode *dir)
{
    struct member *member = dir->member;
    if (!member)
        return;
    struct attributes attributes = member_attributes(member);
    attributes.mtime = attributes.ctime = now();
    (void)member_amend(member, &attributes, true);
}

/* Programs such as find take a folder's link count to say how many subfolders it has. */
void packed_show(struct mount *mount, struct inode *inode, struct stat *status)
{
    const struct stat stored = *status;
    inode_show(mount, inode, status);
    if (!S_ISDIR(inode->type))
        return;
    struct folder folder;
    struct census census = {0};
    int error = locate_folder(mount, inode, &folder);
    if (folder.fd >= 0)
        status->st_ctim = numbers_folder_ctime(folder.fd, &stored);
    if (mount->store->catalog && status->st_nlink >= 2) /* 1 says that it is not known */
        status->st_nlink = error || folder_count_packed(mount->store, folder, &census) < 0
                               ? 1
                               : status->st_nlink + (nlink_t)census.folders;
    locate_folder_done(mount, inode, folder);
}
