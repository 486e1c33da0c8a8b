/* One name of a planned file: its old form, and the other form if that is there too. */
#ifndef HUFFFS_SITE_H
#define HUFFFS_SITE_H

#include "core/maintain/plan.h"

struct site {
    int dir;
    struct entry old;
    struct entry other;
    bool has_other;
};

/* Opens the name with this index. Close it afterwards, unless that fails. */
int site_open(const struct planned *file, size_t index, struct site *site);
void site_close(struct site *site);

#endif
