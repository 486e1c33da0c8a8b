#include "core/pack/marks.h"

#include "core/base/bytes.h"
#include "core/base/checksum.h"
#include "core/base/error.h"
#include "core/base/fd.h"

enum { PAGE = 4096, COPIES = 2, CHECK_BYTES = 4 };
enum { STRIP_BYTES = 512, STRIP_MEMBERS = (STRIP_BYTES - CHECK_BYTES) * 8 }; /* of bits */
enum { AT_REVISION = 0, AT_MODE = 4, AT_OWNER = 8, AT_GROUP = 12, AT_TIMES = 16, SLOT_BYTES = 64 };
enum { TIME_BYTES = 12 };

/* Offsets here are those in one copy. The file has each page twice in a row. */
static uint64_t place_of(size_t offset, unsigned copy)
{
    return ((uint64_t)offset / PAGE * COPIES + copy) * PAGE + offset % PAGE;
}

static size_t bits_end(const struct roll *roll)
{
    return howmany(roll->count, STRIP_MEMBERS) * STRIP_BYTES;
}

static size_t slots_start(const struct roll *roll)
{
    return howmany(bits_end(roll), PAGE) * PAGE;
}

off_t marks_least_bytes(const struct roll *roll)
{
    return (off_t)(COPIES * slots_start(roll));
}

static uint32_t check_of(const uint8_t *record, size_t size, uint64_t pack, size_t offset)
{
    return checksum(record, size - CHECK_BYTES, (pack << 20) + offset / SLOT_BYTES);
}

static bool is_sound(const uint8_t *record, size_t size, uint64_t pack, size_t offset)
{
    return checksum_agrees(load_le32(record + size - CHECK_BYTES),
                           check_of(record, size, pack, offset));
}

static int write_record(int fd, uint64_t pack, uint8_t *record, size_t size, size_t offset)
{
    store_le32(record + size - CHECK_BYTES, check_of(record, size, pack, offset));
    int error = 0;
    for (unsigned copy = 0; copy < COPIES && !error; copy++)
        error = fd_write(fd, record, size, place_of(offset, copy));
    return error;
}

int marks_write_death(int fd, uint64_t pack, const struct roll *roll, size_t index)
{
    uint8_t strip[STRIP_BYTES] = {0};
    size_t first = index - index % STRIP_MEMBERS;
    for (size_t i = 0; i < MIN(STRIP_MEMBERS, roll->count - first); i++)
        strip[i / 8] |= (uint8_t)(roll->members[first + i].dead << i % 8);
    return write_record(fd, pack, strip, sizeof strip, index / STRIP_MEMBERS * STRIP_BYTES);
}

int marks_write_attributes(int fd, uint64_t pack, const struct roll *roll, size_t index)
{
    const struct member *member = &roll->members[index];
    const struct attributes *has = &member->attributes;
    const struct timespec times[] = {has->atime, has->mtime, has->ctime};
    uint8_t slot[SLOT_BYTES] = {0};
    store_le32(slot + AT_REVISION, member->revision);
    store_le32(slot + AT_MODE, has->mode);
    store_le32(slot + AT_OWNER, has->uid);
    store_le32(slot + AT_GROUP, has->gid);
    for (size_t i = 0; i < COUNT_OF(times); i++) {
        store_le64(slot + AT_TIMES + i * TIME_BYTES, (uint64_t)times[i].tv_sec);
        store_le32(slot + AT_TIMES + i * TIME_BYTES + 8, (uint32_t)times[i].tv_nsec);
    }
    return write_record(fd, pack, slot, sizeof slot, slots_start(roll) + index * SLOT_BYTES);
}

int marks_write_strips(int fd, uint64_t pack, const struct roll *roll)
{
    int error = 0;
    for (size_t i = 0; i < roll->count && !error; i += STRIP_MEMBERS)
        error = marks_write_death(fd, pack, roll, i);
    return error;
}

int marks_write_all(int fd, uint64_t pack, const struct roll *roll)
{
    int error = marks_write_strips(fd, pack, roll);
    for (size_t i = 0; i < roll->count && !error; i++)
        if (roll->members[i].revision > 0 && !roll->members[i].dead)
            error = marks_write_attributes(fd, pack, roll, i);
    return error;
}

static bool take_strip(const uint8_t *strip, uint64_t pack, size_t offset, struct roll *roll)
{
    size_t first = offset / STRIP_BYTES * STRIP_MEMBERS;
    if (!is_sound(strip, STRIP_BYTES, pack, offset))
        return false;
    for (size_t i = 0; i < MIN(STRIP_MEMBERS, roll->count - first); i++)
        roll->members[first + i].dead |= strip[i / 8] >> i % 8 & 1;
    return true;
}

static struct timespec time_at(const uint8_t *slot, size_t number)
{
    const uint8_t *time = slot + AT_TIMES + number * TIME_BYTES;
    return (struct timespec){(time_t)load_le64(time), (long)load_le32(time + 8)};
}

static bool take_slot(const uint8_t *slot, uint64_t pack, size_t offset, struct roll *roll)
{
    struct member *member = &roll->members[(offset - slots_start(roll)) / SLOT_BYTES];
    struct attributes found = {load_le32(slot + AT_MODE),  load_le32(slot + AT_OWNER),
                               load_le32(slot + AT_GROUP), time_at(slot, 0),
                               time_at(slot, 1),           time_at(slot, 2)};
    if (all_zero(slot, SLOT_BYTES))
        return true;
    if (!is_sound(slot, SLOT_BYTES, pack, offset) || !attributes_are_valid(&found) ||
        (found.mode ^ member->attributes.mode) & S_IFMT)
        return false;
    if (load_le32(slot + AT_REVISION) > member->revision) {
        member->revision = load_le32(slot + AT_REVISION);
        member->attributes = found;
    }
    return true;
}

/* Returns 0 past the end of the file. A page that the disk cannot read fails every checksum. */
static int read_page(int fd, size_t offset, unsigned copy, uint8_t *page)
{
    memset(page, 0, PAGE);
    ssize_t got = fd < 0 ? 0 : fd_read(fd, page, PAGE, place_of(offset, copy));
    if (got != -EIO && got != -EBADMSG)
        return (int)got;
    memset(page, 0xff, PAGE);
    return PAGE;
}

int marks_read(int fd, uint64_t pack, struct roll *roll)
{
    uint8_t pages[COPIES][PAGE];
    int health = MARKS_SOUND;
    size_t slots = slots_start(roll);
    for (size_t start = 0; start < slots + roll->count * SLOT_BYTES; start += PAGE) {
        int got = read_page(fd, start, 0, pages[0]);
        int error = first_error(got, read_page(fd, start, 1, pages[1]));
        bool has_bits = start < slots;
        if (error < 0 || (got == 0 && !has_bits))
            return first_error(error, health);
        size_t end = has_bits ? bits_end(roll) : slots + roll->count * SLOT_BYTES;
        for (size_t at = start; at < MIN(start + PAGE, end);
             at += has_bits ? STRIP_BYTES : SLOT_BYTES) {
            int bad_copies = 0;
            for (unsigned copy = 0; copy < COPIES; copy++)
                bad_copies +=
                    !(has_bits ? take_strip : take_slot)(pages[copy] + at % PAGE, pack, at, roll);
            health = MAX(health, bad_copies);
        }
    }
    return health;
}
