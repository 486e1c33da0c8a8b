/* Printing what --stats has found. */
#ifndef HUFFFS_STATS_REPORT_H
#define HUFFFS_STATS_REPORT_H

#include "core/maintain/stats.h"
#include "fs/fuse/control.h"

struct stats_report {
    const char *path;
    struct stats stats;
    enum stats_grouping grouping;
    int new_book_percent;
    const struct control_status *daemon; /* NULL unless one has told it */
};

void stats_print_text(const struct stats_report *report);
void stats_print_json(const struct stats_report *report);

/* The share of its plain space that a tree saves. It is negative if it takes more. */
double stats_saving_percent(uint64_t plain_bytes, uint64_t bytes);

#endif
