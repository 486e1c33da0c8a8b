/* What holds for all content that has a backing file to itself. */
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/content/kind.h"
#include "core/content/meta.h"
#include "core/content/use.h"

#include <sys/statvfs.h>

int own_file_identify(struct content *content, struct stat *status)
{
    return check_call(fstat(content->fd, status));
}

int own_file_copy_metadata(struct content *content, int to)
{
    return meta_copy(content->fd, to);
}

int content_duplicate_fd(struct content *content)
{
    return content->fd < 0 ? -EROFS : fd_duplicate(content->fd);
}

int content_set_mtime(struct content *content, struct timespec mtime)
{
    const struct timespec times[] = {{.tv_nsec = UTIME_OMIT}, mtime};
    return content->fd < 0 ? -EROFS : check_call(futimens(content->fd, times));
}

int content_check_unused(struct content *content)
{
    return content->fd < 0 ? -EROFS : use_check(content->fd, USE_ANY);
}

int content_disk(struct content *content, struct statvfs *disk)
{
    return content->fd < 0 ? -EROFS : check_call(fstatvfs(content->fd, disk));
}
