/*
 * Clearing the setuid and setgid bits, by the rules of ext4. The kernel leaves that to us, and in
 * return need not ask for a file's capabilities before each write(). The backing disk cannot do it,
 * as it sees only the daemon.
 */
#ifndef HUFFFS_SET_IDS_H
#define HUFFFS_SET_IDS_H

#include "fs/tree/attr.h"
#include "fs/tree/caller.h"

/* Adds the mode that `change` must leave. An empty change is what comes before a write. */
int set_ids_review(struct mount *mount, struct inode *inode, const struct caller *caller,
                   struct attr_change *change);

/* Call before the caller sets an access ACL. */
int set_ids_before_acl(struct mount *mount, struct inode *inode, const struct caller *caller);

#endif
