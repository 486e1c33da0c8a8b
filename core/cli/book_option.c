#include "core/cli/book_option.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/cli/message.h"

#include <fcntl.h>
#include <stdlib.h>

int book_option_load(const char *path, bool for_encoding, struct book_file *file,
                     struct codec **codec)
{
    *file = (struct book_file){0};
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    int error =
        fd < 0 ? last_error() : fd_slurp(fd, BOOK_FILE_MAX_BYTES, &file->bytes, &file->size);
    fd_close(fd);
    if (!error)
        error = book_file_unpack(file, for_encoding, codec);
    if (!error)
        return 0;

    const char *cause = error_text(error);
    if (error == -E_FOREIGN || error == -EFBIG)
        cause = "not a book";
    else if (error == -E_DAMAGED)
        cause = file->size ? "the book is damaged or cut short" : "the book is empty";
    complain("%s: %s%s", path, cause,
             error == -E_NEWER ? "" : "; make one with 'mkbook -R DIR > BOOK'");
    free(file->bytes);
    file->bytes = NULL;
    return error;
}
