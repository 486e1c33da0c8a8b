/*
 * The keeper is the owner of the folder of packs, and can read and forge all in them. So unless
 * that is root, the packs hold only the keeper's own entries, and nothing that gives a privilege.
 */
#ifndef HUFFFS_KEEPER_H
#define HUFFFS_KEEPER_H

#include "core/pack/roll.h"

struct keeper {
    uid_t uid;
    gid_t gid;
};

int keeper_of(int dir, struct keeper *keeper);

bool keeper_may_hold(struct keeper keeper, const struct attributes *attributes,
                     struct xattrs xattrs);

/* Makes a member one that it may hold. So a user who copies a pack owns its files. */
void keeper_confine(struct keeper keeper, struct member *member);

#endif
