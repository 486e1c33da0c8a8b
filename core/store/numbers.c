#include "core/store/numbers.h"

#include "core/base/bytes.h"
#include "core/base/checksum.h"
#include "core/base/clock.h"

#include <fcntl.h>
#include <stdlib.h>

/* Hashes lie above the numbers of most disks, and below those of members that brought none. */
#define HASH_BASE (MEMBER_INODE_BASE / 2)

bool numbers_last(const struct store *store, dev_t device)
{
    return store->catalog && store->has_birth_times && device == store->root_status.st_dev;
}

static struct timespec birth_of(int dir, const char *name)
{
    struct statx status = {0};
    (void)statx(dir, name, AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH, STATX_BTIME, &status);
    return (struct timespec){status.stx_btime.tv_sec, status.stx_btime.tv_nsec};
}

static uint64_t hashed(struct timespec birth, ino_t number)
{
    uint8_t bytes[12];
    store_le64(bytes, (uint64_t)birth.tv_sec);
    store_le32(bytes + 8, (uint32_t)birth.tv_nsec);
    return HASH_BASE + hash_bytes(bytes, sizeof bytes, number) % HASH_BASE;
}

static uint64_t number_by_birth(const struct store *store, const struct entry *entry)
{
    struct timespec birth = birth_of(entry->dir, entry->stored_name);
    return time_in_ms(birth) < (int64_t)store->catalog->numbered_since
               ? entry->status.st_ino
               : hashed(birth, entry->status.st_ino);
}

static uint64_t home_of(const struct store *store)
{
    return hashed(birth_of(store->root, ""), store->root_status.st_ino);
}

int numbers_note_home(struct store *store)
{
    uint8_t bytes[sizeof(uint64_t)];
    store_le64(bytes, home_of(store));
    return store_put(store, HOME_FILE, bytes, sizeof bytes);
}

bool numbers_are_at_home(struct store *store)
{
    uint8_t *bytes = NULL;
    size_t size;
    bool is_home = store_get(store, HOME_FILE, sizeof(uint64_t), &bytes, &size) == 0 &&
                   size == sizeof(uint64_t) && load_le64(bytes) == home_of(store);
    free(bytes);
    return is_home;
}

/* If the times are equal, the last change was a real one. That saves a call in busy folders. */
struct timespec numbers_folder_ctime(int dir, const struct stat *status)
{
    struct identity kept = {status->st_ctim, 0};
    if (!same_time(status->st_ctim, status->st_mtim))
        (void)ctime_load(dir, status, &kept);
    return kept.ctime;
}

struct identity numbers_identify(const struct store *store, const struct entry *entry)
{
    struct identity identity = {entry->status.st_ctim, entry->member ? entry->member->inode : 0};
    if (entry->blob_fd >= 0)
        (void)ctime_load(entry->blob_fd, &entry->status, &identity);
    if (!numbers_last(store, entry->status.st_dev))
        identity.number = 0;
    else if (!identity.number)
        identity.number = entry->member ? entry->status.st_ino : number_by_birth(store, entry);
    return identity;
}
