/* Owners, modes, times and extended attributes of backing files. Descriptors may be O_PATH. */
#ifndef HUFFFS_META_H
#define HUFFFS_META_H

#include <stdbool.h>
#include <sys/stat.h>
#include <sys/types.h>

#define ACL_ACCESS "system.posix_acl_access"
#define ACL_DEFAULT "system.posix_acl_default"
#define CAPABILITY "security.capability"
#define CTIME_ATTRIBUTE "user.hufffs.ctime" /* ours, and no part of a file's metadata */

enum { CAPABILITY_MAX_BYTES = 32 };

/* Gives `to` all the metadata of `from`. */
int meta_copy(int from, int to);

/* Whether someone has set flags on it with chattr. `fd` must be open for reading. */
bool meta_has_flags(int fd);

/* What a write to a file, or a change in a folder, disturbs. */
struct meta_kept {
    struct stat status;
    char capability[CAPABILITY_MAX_BYTES];
    ssize_t capability_size;
};

int meta_keep(int fd, struct meta_kept *kept);

/* Does what it is permitted to. */
void meta_restore(int fd, const struct meta_kept *kept);

/* Like meta_keep(), for a folder whose entries we are to change even if it is read-only. */
int meta_unlock_dir(int dir, struct meta_kept *kept);

/*
 * Opens our own file although its mode forbids that, by lifting the mode for a moment. A blob has
 * the mode of the file that it holds, but we read it to append and write it after a chmod.
 */
int meta_force_open(int fd, int flags);

#endif
