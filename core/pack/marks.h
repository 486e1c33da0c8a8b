/*
 * The marks of a pack: which members are dead, and whose attributes have changed.
 *
 * They are a small file beside the pack, changed in place. A member has one bit, which exists from
 * the start so that deleting needs no room, and a slot for its attributes, which is a hole until it
 * is used. No write crosses a sector, and each is made twice, in different pages. A reader takes a
 * member for dead if either copy says so, and takes the later of two slots.
 *
 * The caller keeps the roll from changing meanwhile.
 */
#ifndef HUFFFS_MARKS_H
#define HUFFFS_MARKS_H

#include "core/pack/roll.h"

/* It counts the bad copies of the worst record. */
enum marks_health { MARKS_SOUND, MARKS_FLAWED, MARKS_LOST };

/* Applies them to the members, and returns their health. A negative `fd` is a missing file. */
int marks_read(int fd, uint64_t pack, struct roll *roll);

/* The size of the file while no attributes have changed. */
off_t marks_least_bytes(const struct roll *roll);

/* These write what the roll says: of one member, or of all into an empty file. */
int marks_write_death(int fd, uint64_t pack, const struct roll *roll, size_t index);
int marks_write_attributes(int fd, uint64_t pack, const struct roll *roll, size_t index);
int marks_write_strips(int fd, uint64_t pack, const struct roll *roll); /* all deaths */
int marks_write_all(int fd, uint64_t pack, const struct roll *roll);

#endif
