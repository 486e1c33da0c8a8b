#include "fs/file/replace.h"

#include "core/base/error.h"
#include "fs/file/access.h"
#include "fs/file/commit.h"
#include "fs/file/lengths.h"
#include "fs/file/loss.h"

int replace_prepare(struct file *file, const struct stat *replaced)
{
    file_lock(file);
    /* A file that we cannot open holds nothing that we wrote, and may still be renamed. */
    int error = access_open(file, false) == 0 ? commit_file(file, COMMIT_DATASYNC) : 0;
    if (!error && file->content && content_is_coded(file->content) &&
        file->committed_length == (uint64_t)replaced->st_size && access_open(file, true) == 0) {
        lengths_note(file->inode, file->committed_length);
        (void)commit_file(file, COMMIT_ONLY);
    }
    file_unlock(file);
    return first_error(error, loss_forbids_replacing(file));
}
