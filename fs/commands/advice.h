/* The job of a command that converts files. It names each that is left, and says what to do. */
#ifndef HUFFFS_ADVICE_H
#define HUFFFS_ADVICE_H

#include "core/cli/terminal.h"

struct adviser {
    struct terminal terminal;
    atomic_uint causes; /* a bit for each kind of failure */
};

struct job *adviser_start(struct adviser *adviser);
void adviser_advise(const struct adviser *adviser);

#endif
