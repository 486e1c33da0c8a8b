/*
 * The status of a loaded member, and changes to it. A change survives the process at once, and a
 * power cut after members_sync(). Thread-safe.
 *
 * While an entry moves into a pack, the disk holds it in two forms. The member that is not served
 * meanwhile is a *shadow*: it may be alive on disk, but no look-up or count sees it.
 */
#ifndef HUFFFS_MEMBER_H
#define HUFFFS_MEMBER_H

#include "core/pack/pack.h"

/* Above the inode numbers of disks, and small enough for programs that keep one in a double. */
#define MEMBER_INODE_BASE (1ULL << 52)

struct attributes member_attributes(const struct member *member);
/* The same, and how often they have been changed. */
struct attributes member_revised(const struct member *member, uint32_t *revision);

/* False for a shadow. */
bool member_is_alive(const struct member *member);
bool member_is_shadow(const struct member *member);

/* A member that is held stays in memory and readable, even when it is dead. Both take NULL. */
void member_hold(struct member *member);
void member_release(struct member *member);

/* Whether it is alive, a shadow, or held. */
bool member_is_needed(const struct member *member);

/* The bytes of its pack that fall to it. */
uint64_t member_share(const struct member *member);

/* All but the device. Its blocks are its share of the pack, and a folder counts no subfolders. */
void member_status(const struct member *member, struct stat *status);

/* Makes all members of a pack dead, before it has marks. */
void members_start_dead(struct pack *pack);

/*
 * Makes a member a shadow that is alive on disk, or one that is dead. That is written along with
 * the next change or sync of its pack.
 */
void member_revive(struct member *member);
void member_bury(struct member *member);

/* Changes nothing on disk. Returns whether the member is alive now. */
bool member_set_shadow(struct member *member, bool is_shadow);

/* This needs no room on the disk. */
int member_kill(struct member *member);

/* After a failure nothing has changed, unless `at_least_in_memory`. */
int member_amend(struct member *member, const struct attributes *attributes,
                 bool at_least_in_memory);

int members_sync(struct pack *pack);

/* Gives a pack a new file of marks, durably. It belongs to the owner of the folder of packs. */
int members_rewrite_marks(struct pack *pack);

#endif
