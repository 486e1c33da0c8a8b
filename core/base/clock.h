/* Time that only goes forward. */
#ifndef HUFFFS_CLOCK_H
#define HUFFFS_CLOCK_H

#include <stdint.h>
#include <time.h>

static inline int64_t clock_ms(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
    return (int64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

/* Since 1970. This one can jump. */
static inline uint64_t clock_date_ms(void)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;
}

static inline int64_t time_in_ms(struct timespec time)
{
    return (int64_t)time.tv_sec * 1000 + time.tv_nsec / 1000000;
}

/* A deadline. */
static inline struct timespec clock_in_ms(clockid_t clock, long delay)
{
    struct timespec when;
    clock_gettime(clock, &when);
    long nanoseconds = when.tv_nsec + delay * 1000000;
    return (struct timespec){when.tv_sec + nanoseconds / 1000000000, nanoseconds % 1000000000};
}

#endif
