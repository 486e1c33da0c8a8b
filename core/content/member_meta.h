/* Metadata between a backing file and a member of a pack. Descriptors may be O_PATH. */
#ifndef HUFFFS_MEMBER_META_H
#define HUFFFS_MEMBER_META_H

#include "core/pack/member.h"

struct attributes member_meta_of(const struct stat *status);

/* Adds a file's extended attributes to an empty column. E2BIG if a member cannot hold them. */
int member_meta_read_xattrs(int fd, struct column *xattrs);

/* Gives `to` all the metadata of a member, but for a group that we may not give. */
int member_meta_apply(const struct member *member, int to);

#endif
