#include "core/content/member_meta.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/content/meta.h"

#include <fcntl.h>
#include <string.h>
#include <sys/xattr.h>
#include <unistd.h>

#define XFS_ACL_PREFIX "trusted.SGI_ACL_" /* xfs shows root each ACL a second time */

struct attributes member_meta_of(const struct stat *status)
{
    return (struct attributes){status->st_mode, status->st_uid,  status->st_gid,
                               status->st_atim, status->st_mtim, status->st_ctim};
}

int member_meta_read_xattrs(int fd, struct column *xattrs)
{
    struct fd_path path = fd_path(fd);
    char names[XATTR_LIST_MAX];
    uint8_t value[XATTR_SIZE_MAX];
    ssize_t size = listxattr(path.text, names, sizeof names);
    if (size < 0)
        return errno == ENOTSUP ? 0 : last_error();
    for (const char *name = names; name < names + size; name += strlen(name) + 1) {
        if (strcmp(name, CTIME_ATTRIBUTE) == 0 ||
            strncmp(name, XFS_ACL_PREFIX, strlen(XFS_ACL_PREFIX)) == 0)
            continue;
        ssize_t got = getxattr(path.text, name, value, sizeof value);
        if (got < 0)
            return last_error();
        xattrs_put(xattrs, (struct xattr){name, value, (size_t)got});
    }
    return xattrs->size > MEMBER_MAX_XATTR_BYTES ? -E2BIG : xattrs->error;
}

static int set_xattrs(const char *path, struct xattrs xattrs, bool access_acl)
{
    int error = 0;
    for (struct xattr xattr; !error && xattrs_next(&xattrs, &xattr);)
        if ((strcmp(xattr.name, ACL_ACCESS) == 0) == access_acl)
            error = check_call(setxattr(path, xattr.name, xattr.value, xattr.size, 0));
    return error;
}

int member_meta_apply(const struct member *member, int to)
{
    struct attributes wanted = member_attributes(member);
    struct fd_path path = fd_path(to);
    int error = check_call(chown(path.text, wanted.uid, wanted.gid));
    if (error == -EPERM && wanted.uid == geteuid())
        error = 0;
    (void)removexattr(path.text, ACL_ACCESS); /* inherited where it was made */
    (void)removexattr(path.text, ACL_DEFAULT);
    if (!error)
        error = set_xattrs(path.text, member->xattrs, false);
    if (!error) /* last, as it sets the mode, which may forbid setting the others */
        error = set_xattrs(path.text, member->xattrs, true);
    if (!error && !S_ISLNK(wanted.mode))
        error = check_call(chmod(path.text, wanted.mode & ALLPERMS));
    const struct timespec times[] = {wanted.atime, wanted.mtime};
    return error ? error : check_call(utimensat(AT_FDCWD, path.text, times, 0));
}
