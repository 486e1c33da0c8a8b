/*
 * The status of a loaded member, and changes to it. A change survives the process at once, and a
 * power cut after members_sync(). Thread-safe.
 */
#ifndef HUFFFS_MEMBER_H
#define HUFFFS_MEMBER_H

#include "core/pack/pack.h"

/* Above the inode numbers of disks, and small enough for programs that keep one in a double. */
#define MEMBER_INODE_BASE (1ULL << 52)

struct attributes member_attributes(const struct member *member);
bool member_is_alive(const struct member *member);

/* All but the device. Its blocks are its share of the pack, and a folder counts no subfolders. */
void member_status(const struct member *member, struct stat *status);

/* This needs no room on the disk. */
int member_kill(struct member *member);

/* After a failure nothing has changed, unless `at_least_in_memory`. */
int member_amend(struct member *member, const struct attributes *attributes,
                 bool at_least_in_memory);

int members_sync(struct pack *pack);

/* Gives a pack a new file of marks, durably. It belongs to the owner of the folder of packs. */
int members_rewrite_marks(struct pack *pack);

#endif
