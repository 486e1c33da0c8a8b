/* A progress line on standard error, if that is a terminal. Thread-safe. */
#ifndef HUFFFS_PROGRESS_H
#define HUFFFS_PROGRESS_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

struct progress {
    bool shown;
    const char *label;
    bool in_bytes;
    uint64_t total; /* 0 if not known */
    int64_t start_ms;
    _Atomic uint64_t done;
    _Atomic int64_t next_draw_ms;
};

/* Whether a line would be shown, and so whether a total is worth finding out. */
bool progress_is_shown(void);

void progress_start(struct progress *progress, const char *label, uint64_t total, bool in_bytes);
void progress_add(struct progress *progress, uint64_t amount);
void progress_end(struct progress *progress);

#endif
