/* The hash behind every checksum and book id. */
#ifndef HUFFFS_CHECKSUM_H
#define HUFFFS_CHECKSUM_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

uint64_t hash_bytes(const void *bytes, size_t size, uint64_t seed);

static inline uint32_t checksum(const void *bytes, size_t size, uint64_t seed)
{
    return (uint32_t)hash_bytes(bytes, size, seed);
}

/* A fuzzer cannot forge checksums, so its build accepts them all and reaches the parsers. */
static inline bool checksum_agrees(uint64_t stored, uint64_t computed)
{
#ifdef FUZZING_BUILD_MODE_UNSAFE_FOR_PRODUCTION
    computed = stored;
#endif
    return stored == computed;
}

#endif
