/*
 * Run-time choice of instructions. An inner loop is written once, as ALWAYS_INLINE, and wrapped
 * twice: plainly, and as CPU_FAST, where the compiler may use AVX2 and BMI2. Both give the same
 * bytes.
 */
#ifndef HUFFFS_CPU_H
#define HUFFFS_CPU_H

#include <stdbool.h>

#define ALWAYS_INLINE static inline __attribute__((always_inline))
#define UNLIKELY(condition) __builtin_expect(!!(condition), 0)

#ifdef __x86_64__
#define CPU_FAST __attribute__((target("avx2,bmi,bmi2,popcnt")))
#else
#define CPU_FAST
#endif

/* Whether CPU_FAST functions may run here. */
bool cpu_is_fast(void);

/* The cores that this process may use: at least 1. */
unsigned cpu_count(void);

#endif
