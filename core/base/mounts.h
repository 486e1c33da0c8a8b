/* The kernel's table of mounts. */
#ifndef HUFFFS_MOUNTS_H
#define HUFFFS_MOUNTS_H

#include <stdbool.h>
#include <sys/types.h>

#define HUFFFS_TYPE "fuse.hufffs"

/* The strings are valid during the visit. */
struct mount_row {
    dev_t device;
    const char *root; /* the folder of the filesystem that is mounted */
    const char *point;
    const char *type;
    const char *source;
    bool is_read_only;
};

/* Visits the mounts, oldest first. The first result that is not 0 ends that, and is returned. */
typedef int mount_visitor(void *context, const struct mount_row *row);
int mounts_visit(mount_visitor *visit, void *context);

#endif
