#include "core/pack/sealed.h"

#include "core/base/bytes.h"
#include "core/base/checksum.h"
#include "core/base/error.h"
#include "core/base/fd.h"

#include <stdlib.h>
#include <sys/stat.h>

enum { SECTOR = 4096, PAYLOAD = SECTOR - 8, AT_SIZE = PAYLOAD, AT_CHECK = PAYLOAD + 4 };
enum {
    GROUP_SECTORS = 50,
    RUN_SECTORS = 18,      /* are read at once: enough for a block */
    SOUGHT_SECTORS = 1024, /* are tried for a sound one, to learn the size */
};

struct shape {
    uint32_t data; /* sectors */
    uint32_t groups;
    uint32_t total;
};

static struct shape shape_of(uint32_t size)
{
    uint32_t data = MAX((size + PAYLOAD - 1) / PAYLOAD, 1);
    uint32_t groups = MAX((data + GROUP_SECTORS - 1) / GROUP_SECTORS, MIN(data, 2));
    return (struct shape){data, groups, data + groups};
}

static uint32_t check_of(const uint8_t *sector, uint64_t seed, uint32_t number)
{
    return checksum(sector, AT_CHECK, (seed << 20) + number);
}

static void fold(uint8_t *restrict into, const uint8_t *restrict sector)
{
    for (size_t at = 0; at < PAYLOAD; at += 8)
        store_le64(into + at, load_le64(into + at) ^ load_le64(sector + at));
}

int sealed_wrap(uint64_t seed, const uint8_t *bytes, size_t size, uint8_t **file, size_t *file_size)
{
    *file = NULL;
    if (size > SEALED_MAX_BYTES)
        return -EFBIG;
    struct shape shape = shape_of((uint32_t)size);
    *file_size = (size_t)shape.total * SECTOR;
    if (!(*file = calloc(shape.total, SECTOR)))
        return -ENOMEM;
    for (uint32_t number = 0; number < shape.total; number++) {
        uint8_t *sector = *file + (size_t)number * SECTOR;
        size_t start = (size_t)number * PAYLOAD;
        if (start < size)
            memcpy(sector, bytes + start, MIN(PAYLOAD, size - start));
        for (size_t other = number % shape.groups; number >= shape.data && other < shape.data;
             other += shape.groups)
            fold(sector, *file + other * SECTOR);
        store_le32(sector + AT_SIZE, (uint32_t)size);
        store_le32(sector + AT_CHECK, check_of(sector, seed, number));
    }
    return 0;
}

/* What the disk cannot read, or the file lacks, comes as zeros. */
static int load(const struct sealed *sealed, uint32_t first, uint32_t count, uint8_t *sectors)
{
    size_t size = (size_t)count * SECTOR;
    ssize_t got = fd_read(sealed->fd, sectors, size, (uint64_t)first * SECTOR);
    if (got < 0 && got != -EIO && got != -EBADMSG)
        return (int)got;
    memset(sectors + MAX(got, 0), 0, size - (size_t)MAX(got, 0));
    int error = 0;
    for (uint32_t i = 0; got < 0 && count > 1 && i < count && !error; i++)
        error = load(sealed, first + i, 1, sectors + (size_t)i * SECTOR);
    return error;
}

static bool is_sound(const struct sealed *sealed, uint32_t number, const uint8_t *sector)
{
    return load_le32(sector + AT_SIZE) == sealed->size &&
           checksum_agrees(load_le32(sector + AT_CHECK), check_of(sector, sealed->seed, number));
}

static int mend(const struct sealed *sealed, uint32_t number, uint8_t *sector)
{
    struct shape shape = shape_of(sealed->size);
    uint8_t fellow[SECTOR];
    memset(sector, 0, SECTOR);
    for (uint32_t other = number % shape.groups; other < shape.total; other += shape.groups) {
        if (other == number)
            continue;
        int error = load(sealed, other, 1, fellow);
        if (error || !is_sound(sealed, other, fellow))
            return first_error(error, -E_DAMAGED);
        fold(sector, fellow);
    }
    return 0;
}

int sealed_open(int fd, uint64_t seed, struct sealed *sealed)
{
    uint8_t sector[SECTOR];
    *sealed = (struct sealed){fd, seed, 0};
    for (uint32_t number = 0; number < SOUGHT_SECTORS; number++) {
        int error = load(sealed, number, 1, sector);
        sealed->size = error ? 0 : load_le32(sector + AT_SIZE);
        if (error || (sealed->size <= SEALED_MAX_BYTES && is_sound(sealed, number, sector)))
            return error;
    }
    return -E_DAMAGED;
}

int sealed_read(const struct sealed *sealed, void *to, size_t size, uint64_t offset)
{
    if (offset > sealed->size || size > sealed->size - offset)
        return -E_DAMAGED;
    uint8_t run[RUN_SECTORS * SECTOR];
    int mended = 0;
    for (uint64_t at = offset, end = offset + size; at < end;) {
        uint32_t first = (uint32_t)(at / PAYLOAD);
        uint32_t count = MIN((uint32_t)((end - 1) / PAYLOAD) + 1 - first, RUN_SECTORS);
        int error = load(sealed, first, count, run);
        for (uint32_t i = 0; i < count && !error; i++) {
            uint8_t *sector = run + (size_t)i * SECTOR;
            if (!is_sound(sealed, first + i, sector)) {
                error = mend(sealed, first + i, sector);
                mended++;
            }
            size_t part = MIN(PAYLOAD - at % PAYLOAD, end - at);
            memcpy((uint8_t *)to + (at - offset), sector + at % PAYLOAD, part);
            at += part;
        }
        if (error)
            return error;
    }
    return mended;
}

int sealed_slurp(int fd, uint64_t seed, size_t limit, uint8_t **bytes, size_t *size)
{
    struct sealed sealed;
    struct stat status = {0};
    *bytes = NULL;
    int error = first_error(sealed_open(fd, seed, &sealed), check_call(fstat(fd, &status)));
    if (error || sealed.size > limit || sealed.size > status.st_size)
        return first_error(error, -E_DAMAGED);
    *size = sealed.size;
    *bytes = malloc(*size + 1);
    return *bytes ? sealed_read(&sealed, *bytes, *size, 0) : -ENOMEM;
}

int sealed_scrub(const struct sealed *sealed, struct sealed_health *health)
{
    struct shape shape = shape_of(sealed->size);
    uint8_t run[RUN_SECTORS * SECTOR];
    struct sealed_health *groups = calloc(shape.groups, sizeof *groups);
    int error = groups ? 0 : -ENOMEM;
    for (uint32_t number = 0; number < shape.total && !error; number++) {
        if (number % RUN_SECTORS == 0)
            error = load(sealed, number, RUN_SECTORS, run);
        if (!error && !is_sound(sealed, number, run + (size_t)(number % RUN_SECTORS) * SECTOR)) {
            groups[number % shape.groups].bad++;
            groups[number % shape.groups].lost += number < shape.data;
        }
    }
    *health = (struct sealed_health){0};
    for (uint32_t group = 0; group < shape.groups && !error; group++) {
        health->bad += groups[group].bad;
        health->lost += groups[group].bad > 1 ? groups[group].lost : 0;
    }
    free(groups);
    return error;
}
