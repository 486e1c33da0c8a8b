#include "core/content/copy.h"

#include "core/base/error.h"
#include "core/base/fd.h"

int convert_content(struct content *source, struct scan *scan, struct coder *coder, bool to_blob,
                    int fd)
{
    struct content result;
    int error = content_open(&result, fd_duplicate(fd), to_blob, coder, NULL);
    if (!error)
        error = to_blob ? content_to_blob(source, scan, result.blob)
                        : content_to_plain(source, scan, fd);
    error = first_error(error, content_close(&result));
    if (error)
        return error;

    int equal = content_open(&result, fd_duplicate(fd), to_blob, coder, NULL);
    if (equal == 0)
        equal = content_equal(source, &result, scan->threads);
    content_close(&result);
    return equal == 1 ? 0 : first_error(equal, -EIO);
}
