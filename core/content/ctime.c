#include "core/content/ctime.h"

#include "core/base/bytes.h"
#include "core/base/checksum.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/content/meta.h"

#include <sys/xattr.h>
#include <time.h>

/* Small, so that it fits into the inode. See docs/format.md. */
enum { AT_SECONDS = 0, AT_NANOSECONDS = 6, AT_STORED = 10, AT_CHECK = 16, AT_NUMBER = 20 };
enum { SHORT_BYTES = AT_NUMBER, LONG_BYTES = AT_NUMBER + 8 };

enum { SLACK_SECONDS = 2, NANOSECONDS = 1000000000 };

static uint32_t check_of(const uint8_t *record, const struct stat *status)
{
    const uint64_t facts[] = {
        status->st_ino,
        (uint64_t)status->st_size,
        (uint64_t)status->st_mtime,
        (uint64_t)status->st_mtim.tv_nsec,
        status->st_mode,
        status->st_uid,
        status->st_gid,
        status->st_nlink,
    };
    uint8_t bytes[AT_CHECK + sizeof facts];
    memcpy(bytes, record, AT_CHECK);
    for (size_t i = 0; i < COUNT_OF(facts); i++)
        store_le64(bytes + AT_CHECK + i * sizeof *facts, facts[i]);
    return checksum(bytes, sizeof bytes, load_le64(record + AT_NUMBER));
}

bool ctime_load(int fd, const struct stat *status, struct identity *identity)
{
    uint8_t record[LONG_BYTES] = {0};
    ssize_t size = S_ISDIR(status->st_mode)
                       ? getxattr(fd_path(fd).text, CTIME_ATTRIBUTE, record, sizeof record)
                       : fgetxattr(fd, CTIME_ATTRIBUTE, record, sizeof record);
    if (size < SHORT_BYTES || load_le32(record + AT_CHECK) != check_of(record, status) ||
        load_le32(record + AT_NANOSECONDS) >= NANOSECONDS ||
        status->st_ctime > (time_t)load_le48(record + AT_STORED) + SLACK_SECONDS)
        return false;
    *identity = (struct identity){
        {(time_t)load_le48(record + AT_SECONDS), (long)load_le32(record + AT_NANOSECONDS)},
        load_le64(record + AT_NUMBER)};
    return true;
}

static int set_record(const char *path, const uint8_t *record, const struct stat *status,
                      bool may_lift_mode)
{
    size_t size = load_le64(record + AT_NUMBER) ? LONG_BYTES : SHORT_BYTES;
    int error = check_call(setxattr(path, CTIME_ATTRIBUTE, record, size, 0));
    mode_t mode = status->st_mode & ALLPERMS;
    /* A change of mode may clear setgid for good. */
    if (error != -EACCES || !may_lift_mode || mode & (S_IWUSR | S_ISGID) ||
        chmod(path, mode | S_IWUSR) < 0)
        return error;
    error = check_call(setxattr(path, CTIME_ATTRIBUTE, record, size, 0));
    return first_error(error, check_call(chmod(path, mode)));
}

int ctime_store(int fd, struct identity identity, bool may_lift_mode)
{
    struct stat before;
    struct stat after;
    if (fstat(fd, &before) < 0)
        return last_error();
    uint8_t record[LONG_BYTES];
    store_le48(record + AT_SECONDS, (uint64_t)identity.ctime.tv_sec);
    store_le32(record + AT_NANOSECONDS, (uint32_t)identity.ctime.tv_nsec);
    store_le64(record + AT_NUMBER, identity.number);
    store_le48(record + AT_STORED, (uint64_t)time(NULL));
    store_le32(record + AT_CHECK, check_of(record, &before));
    struct fd_path path = fd_path(fd);
    int error = set_record(path.text, record, &before, may_lift_mode);
    if (error || fstat(fd, &after) < 0 || after.st_blocks <= before.st_blocks)
        return error;
    ctime_forget(fd); /* it is not worth a block */
    return -ENOSPC;
}

void ctime_forget(int fd)
{
    (void)removexattr(fd_path(fd).text, CTIME_ATTRIBUTE);
}
