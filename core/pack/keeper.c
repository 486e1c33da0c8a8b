#include "core/pack/keeper.h"

#include "core/base/error.h"

#include <string.h>

int keeper_of(int dir, struct keeper *keeper)
{
    struct stat status = {0};
    int error = check_call(fstat(dir, &status));
    *keeper = (struct keeper){status.st_uid, status.st_gid};
    return error;
}

static bool gives_privilege(struct xattrs xattrs)
{
    for (struct xattr xattr; xattrs_next(&xattrs, &xattr);)
        if (!strcmp(xattr.name, "security.capability") ||
            !strncmp(xattr.name, "trusted.", strlen("trusted.")))
            return true;
    return false;
}

static bool runs_as_group(mode_t mode)
{
    return S_ISREG(mode) && mode & S_ISGID;
}

bool keeper_may_hold(struct keeper keeper, const struct attributes *attributes,
                     struct xattrs xattrs)
{
    return keeper.uid == 0 || (attributes->uid == keeper.uid && !runs_as_group(attributes->mode) &&
                               !gives_privilege(xattrs));
}

void keeper_confine(struct keeper keeper, struct member *member)
{
    struct attributes *has = &member->attributes;
    if (keeper_may_hold(keeper, has, member->xattrs))
        return;
    if (has->uid != keeper.uid)
        has->gid = keeper.gid;
    has->uid = keeper.uid;
    has->mode &= ~(mode_t)(S_ISUID | S_ISGID);
    if (gives_privilege(member->xattrs))
        member->xattrs.size = 0;
}
