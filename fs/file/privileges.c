#include "fs/file/privileges.h"

#include "core/base/fd.h"
#include "fs/file/commit.h"

#include <sys/xattr.h>
#include <unistd.h>

static bool has_capability(struct file *file)
{
    if (file->inode->lacks_capability)
        return false;
    int fd = content_duplicate_fd(file->content);
    bool has = fd < 0 || fgetxattr(fd, CAPABILITY, NULL, 0) >= 0;
    fd_close(fd);
    file->inode->lacks_capability = !has;
    return has;
}

bool privileges_are_at_risk(struct file *file)
{
    struct stat status;
    assert_held(&file->lock);
    return has_capability(file) ||
           (geteuid() != 0 && content_identify(file->content, &status) == 0 &&
            status.st_mode & (S_ISUID | S_ISGID));
}

struct privileges privileges_keep(struct file *file)
{
    struct privileges privileges = {.fd = -1};
    assert_exclusive(&file->lock);
    int fd = privileges_are_at_risk(file) ? content_duplicate_fd(file->content) : -1;
    if (fd >= 0 && meta_keep(fd, &privileges.kept) == 0)
        privileges.fd = fd;
    else
        fd_close(fd);
    return privileges;
}

void privileges_restore(struct file *file, const struct privileges *privileges)
{
    if (privileges->fd < 0)
        return;
    (void)commit_file(file, COMMIT_ONLY); /* the handles report its failure */
    meta_restore(privileges->fd, &privileges->kept);
    fd_close(privileges->fd);
}
