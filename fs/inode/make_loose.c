#include "fs/inode/make_loose.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/store/hold.h"
#include "core/store/twins.h"
#include "fs/inode/locate.h"
#include "fs/mount/stir.h"

#include <sys/param.h>

static void follow(struct mount *mount, struct inode *inode, const struct loosening *built,
                   const struct entry *entry)
{
    inode_supersede(mount, entry);
    inode_converted(mount, inode, entry, MIN(built->member->span.size, built->keep_bytes));
}

/* One that was deleted while open needs no name, only a descriptor. */
static int keep_nameless(struct mount *mount, struct inode *inode, const struct loosening *built)
{
    struct entry entry = {.place = S_ISREG(inode->type) ? PLACE_BLOB : PLACE_PLAIN};
    int pin =
        fstat(built->temp.fd, &entry.status) < 0 ? last_error() : fd_duplicate(built->temp.fd);
    if (pin < 0)
        return pin;
    follow(mount, inode, built, &entry);
    pthread_mutex_lock(&mount->lock);
    inode->pin = pin;
    pthread_mutex_unlock(&mount->lock);
    return 0;
}

int make_loose_from(struct mount *mount, struct inode *inode, const struct loosening *built)
{
    assert_exclusive(&mount->names);
    mount_note_change(mount);
    struct inode *parent = inode_parent(mount, inode);
    int error = parent ? make_loose(mount, parent) : keep_nameless(mount, inode, built);
    if (error || !parent)
        return error;

    struct folder folder;
    struct entry entry;
    error = locate_folder(mount, parent, &folder);
    struct timespec ctime = error ? (struct timespec){0} : hold_folder_ctime(folder.fd);
    if (!error && !(error = loosen_publish(built, folder.fd, &entry))) {
        hold_keep_ctime(mount->store, folder.fd, ctime);
        if (S_ISDIR(inode->type))
            hold_keep_ctime(mount->store, built->temp.fd, member_attributes(built->member).ctime);
        follow(mount, inode, built, &entry);
        entry_close(&entry);
        error = twins_bury(mount->store, folder, built->member->name);
    }
    locate_folder_done(mount, parent, folder);
    return error;
}

/* From the top down, so that each finds its parent real: a tree may be too deep to recurse. */
int make_loose(struct mount *mount, struct inode *inode)
{
    int error = 0;
    while (inode->member && !error) {
        struct inode *top = inode;
        for (struct inode *parent; (parent = inode_parent(mount, top)) && parent->member;)
            top = parent;
        struct loosening loosening = {top->member, .syncs_itself = true};
        if (!(error = loosen_build(mount->store, &loosening)))
            error = make_loose_from(mount, top, &loosening);
        store_temp_drop(&loosening.temp);
    }
    return error;
}
