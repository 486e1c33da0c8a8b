/* A loop whose turns run on several cores. */
#ifndef HUFFFS_PARALLEL_H
#define HUFFFS_PARALLEL_H

#include <stddef.h>

enum { PARALLEL_MAX_THREADS = 64 };

/* `thread` is below the number of threads asked for, and no two running turns share it. */
typedef int parallel_turn(void *context, size_t index, unsigned thread);

/* Runs turns 0 to count - 1, starting them in order. The first error ends the loop. */
int parallel_for(size_t count, unsigned threads, parallel_turn *turn, void *context);

#endif
