#include "core/blob/io.h"

#include "core/base/error.h"
#include "core/base/fd.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

static int fd_of(struct blob_io *io)
{
    return ((struct file_io *)io)->fd;
}

static ssize_t file_read(struct blob_io *io, void *buffer, size_t size, uint64_t offset)
{
    return fd_read(fd_of(io), buffer, size, offset);
}

static int file_write(struct blob_io *io, const void *buffer, size_t size, uint64_t offset)
{
    return fd_write(fd_of(io), buffer, size, offset);
}

static int file_sync(struct blob_io *io)
{
    int error = check_call(((struct file_io *)io)->syncs_metadata ? fsync(fd_of(io))
                                                                  : fdatasync(fd_of(io)));
    /* Linux keeps pages that it failed to write, as clean. Later checks must read the disk. */
    if (error)
        (void)posix_fadvise(fd_of(io), 0, 0, POSIX_FADV_DONTNEED);
    return error;
}

static int file_truncate(struct blob_io *io, uint64_t length)
{
    return check_call(ftruncate(fd_of(io), (off_t)length));
}

static int64_t file_length(struct blob_io *io)
{
    struct stat status;
    return fstat(fd_of(io), &status) < 0 ? last_error() : status.st_size;
}

static bool file_starts_with_hole(struct blob_io *io)
{
    /* Space that is allotted but unwritten passes for data while its zeros are in the cache. */
    (void)posix_fadvise(fd_of(io), 0, 0, POSIX_FADV_DONTNEED);
    bool is_hole = lseek(fd_of(io), 0, SEEK_HOLE) == 0;
    (void)lseek(fd_of(io), 0, SEEK_SET);
    return is_hole;
}

struct file_io file_io(int fd)
{
    return (struct file_io){
        {file_read, file_write, file_sync, file_truncate, file_length, file_starts_with_hole},
        .fd = fd};
}
