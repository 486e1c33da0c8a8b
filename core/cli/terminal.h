/*
 * A job of a command: it uses all cores, its messages go to standard error, and it has a progress
 * line if that is a terminal.
 */
#ifndef HUFFFS_TERMINAL_H
#define HUFFFS_TERMINAL_H

#include "core/base/job.h"

/* It must not be moved. */
struct terminal {
    struct job job; /* its context is the terminal; a command may replace `on_failure` */
    char name[32];  /* of the stage */
    char unit[16];
    uint64_t total;
    int64_t start_ms;
    _Atomic uint64_t done;
    _Atomic int64_t next_draw_ms;
};

/* Returns its job. */
struct job *terminal_start(struct terminal *terminal);

#endif
