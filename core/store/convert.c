#include "core/store/convert.h"

#include "core/base/error.h"

#include <fcntl.h>

static int open_copy(struct content *content, int fd, bool is_blob, struct coder *coder)
{
    int copy = fcntl(fd, F_DUPFD_CLOEXEC, 0);
    return content_open(content, copy < 0 ? last_error() : copy, is_blob, coder, 0);
}

int convert_content(struct content *source, struct scan *scan, struct coder *coder, bool to_blob,
                    int fd)
{
    struct content result;
    int error = open_copy(&result, fd, to_blob, coder);
    if (!error)
        error = to_blob ? content_to_blob(source, scan, result.blob)
                        : content_to_plain(source, scan, fd);
    content_close(&result);
    if (error)
        return error;

    int equal = open_copy(&result, fd, to_blob, coder);
    if (equal == 0)
        equal = content_equal(source, &result, scan->threads);
    content_close(&result);
    return equal == 1 ? 0 : first_error(equal, -EIO);
}
