/*
 * Writing a backing file removes its capabilities, and its setuid and setgid bits unless we are
 * root. By the time that data reaches us, those that the program's write was to remove are gone.
 * The rest must stay, as after a write through a mapping. So such a file is changed under its
 * exclusive lock and committed at once, and gets them back.
 */
#ifndef HUFFFS_PRIVILEGES_H
#define HUFFFS_PRIVILEGES_H

#include "core/content/meta.h"
#include "fs/file/file.h"

/* Whether it has any. Needs either lock, and open content. */
bool privileges_are_at_risk(struct file *file);

struct privileges {
    int fd; /* negative if there are none to keep */
    struct meta_kept kept;
};

/* Call around a change, with the exclusive lock. The second commits it. */
struct privileges privileges_keep(struct file *file);
void privileges_restore(struct file *file, const struct privileges *privileges);

#endif
