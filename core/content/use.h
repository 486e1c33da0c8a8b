/*
 * Whether another program has a file open. If we replaced such a file, the program would go on
 * writing to the old one, and all that would be lost.
 *
 * The kernel tells us by refusing a lease. It cannot tell on NFS or SMB, or of another user's file
 * unless we are root. Those files count as not in use.
 */
#ifndef HUFFFS_USE_H
#define HUFFFS_USE_H

#include <stdbool.h>

enum use { USE_ANY, USE_WRITING };

/* E_IN_USE, or 0. Our own descriptors count too, apart from `fd`, its copies and O_PATH ones. */
int use_check(int fd, enum use use);

/* The same by name. A file that is not there, or is not regular, is not in use. */
int use_check_name(int dir, const char *name, enum use use);

/* The same, but it lifts no mode to find out. */
int use_check_openly(int dir, const char *name, enum use use);

/* The same for the other files of a database, such as NAME and NAME-journal for NAME-wal. */
int use_check_companions(int dir, const char *name);

/* False on a filesystem where nothing ever counts as in use. */
bool use_can_be_told(int fd);

#endif
