/* Putting the new forms of a batch of files in force: sync, publish each, sync, retire the old. */
#ifndef HUFFFS_SWITCH_H
#define HUFFFS_SWITCH_H

#include "core/maintain/plan.h"

/* It also recodes those that need it in place. A file that fails keeps its old form. */
int switch_files(struct plan *plan, struct planned *const *files, size_t count);

#endif
