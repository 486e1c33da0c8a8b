/*
 * A sealed file: bytes that are written once, and that outlast a dead sector.
 *
 * Each sector of 4 KiB has a checksum. The sectors are dealt into groups in turn, and each group
 * ends with a sector of parity. So one bad sector in each group can be worked out from the others,
 * and neighbouring sectors are never in the same group. See docs/format.md.
 */
#ifndef HUFFFS_SEALED_H
#define HUFFFS_SEALED_H

#include <stddef.h>
#include <stdint.h>

enum { SEALED_MAX_BYTES = 1 << 30 };

/* Makes the file's bytes, which the caller frees. `seed` tells its sectors from another file's. */
int sealed_wrap(uint64_t seed, const uint8_t *bytes, size_t size, uint8_t **file,
                size_t *file_size);

struct sealed {
    int fd; /* the caller's */
    uint64_t seed;
    uint32_t size; /* of what it holds */
};

int sealed_open(int fd, uint64_t seed, struct sealed *sealed);

/* Reads exactly these bytes. Returns how many sectors it had to work out. */
int sealed_read(const struct sealed *sealed, void *to, size_t size, uint64_t offset);

/* Opens a file and does so for all of it, into memory that the caller frees. */
int sealed_slurp(int fd, uint64_t seed, size_t limit, uint8_t **bytes, size_t *size);

struct sealed_health {
    uint32_t bad;  /* sectors, those of parity too */
    uint32_t lost; /* those of them that held bytes, and cannot be worked out */
};

/* Reads every sector. */
int sealed_scrub(const struct sealed *sealed, struct sealed_health *health);

#endif
