#include "fs/file/file.h"

#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/content/ctime.h"
#include "core/content/meta.h"
#include "core/content/usage.h"
#include "core/store/books.h"
#include "core/store/entry_content.h"
#include "fs/file/loss.h"
#include "fs/inode/locate.h"
#include "fs/inode/shown.h"
#include "fs/mount/log.h"
#include "fs/mount/stir.h"

#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

int file_report(struct file *file, const uint64_t *block, int error)
{
    if (!error_is_format(error) && error != -EIO)
        return error;
    mount_count_error(file->mount, error);
    struct path_text path = inode_path(file->mount, file->inode);
    uint64_t book;
    if (!block)
        log_line("%s: %s", path.text, error_text(error));
    else if (error == -E_NO_BOOK && usage_of_block(file->content, *block, &book))
        log_line("%s: block %" PRIu64 ": its book " BOOK_ID_FORMAT " is missing", path.text, *block,
                 book);
    else
        log_line("%s: block %" PRIu64 ": %s", path.text, *block, error_text(error));
    return -EIO;
}

static void note_lost_buffer(struct cache_owner *owner, uint64_t block, int error)
{
    char action[48];
    (void)snprintf(action, sizeof action, "store block %" PRIu64, block);
    loss_note_at(CONTAINER_OF(owner, struct file, buffers), block * BLOCK_BYTES,
                 (block + 1) * BLOCK_BYTES, action, error);
}

void file_store_buffers(struct file *file)
{
    assert_exclusive(&file->lock);
    cache_flush(file->mount->cache, &file->buffers);
    uint64_t lost = atomic_exchange(&file->first_lost, NOTHING_LOST);
    uint64_t cut = MAX(lost, file->committed_size);
    if (lost == NOTHING_LOST)
        return;
    cache_drop(file->mount->cache, &file->buffers, cut / BLOCK_BYTES, UINT64_MAX);
    (void)content_cut(file->content, cut); /* the loss has been noted */
}

static struct file *new_file(struct mount *mount, struct inode *inode)
{
    struct file *file = calloc(1, sizeof *file);
    if (!file)
        return NULL;
    file->mount = mount;
    file->inode = inode;
    file->first_lost = NOTHING_LOST;
    file->buffers.on_lost = note_lost_buffer;
    rwlock_init(&file->lock, RANK_FILE);
    list_init(&file->buffers.buffers);
    list_init(&file->by_use);
    list_init(&file->of_mount);
    list_append(&mount->files, &file->of_mount);
    inode->holds++;
    return file;
}

struct file *file_get(struct mount *mount, struct inode *inode)
{
    pthread_mutex_lock(&mount->lock);
    if (!inode->file)
        inode->file = new_file(mount, inode);
    struct file *file = inode->file;
    if (file)
        file->holds++;
    pthread_mutex_unlock(&mount->lock);
    return file;
}

static void stop_counting(struct file *file)
{
    file->mount->open_file_count -= !list_is_empty(&file->by_use);
    list_remove(&file->by_use);
}

static void close_content(struct file *file)
{
    if (!file->content)
        return;
    cache_drop(file->mount->cache, &file->buffers, 0, UINT64_MAX);
    pthread_mutex_lock(&file->mount->lock);
    if (file->inode->content == file->content) /* a new file may have taken our place */
        file->inode->content = NULL;
    stop_counting(file);
    pthread_mutex_unlock(&file->mount->lock);
    (void)content_close(file->content); /* each commit has flushed it */
    file->content = NULL;
    file->writable = false;
}

void file_put(struct file *file)
{
    struct mount *mount = file->mount;
    pthread_mutex_lock(&mount->lock);
    bool unused = --file->holds == 0;
    if (unused) {
        file->inode->file = NULL;
        list_remove(&file->of_mount);
        stop_counting(file);
    }
    pthread_mutex_unlock(&mount->lock);
    if (!unused)
        return;
    close_content(file);
    inode_drop(mount, file->inode, 1);
    rwlock_destroy(&file->lock);
    free(file);
}

struct file **files_get_all(struct mount *mount)
{
    pthread_mutex_lock(&mount->lock);
    size_t count = 0;
    for (struct list *link = mount->files.next; link != &mount->files; link = link->next)
        count++;
    struct file **files = calloc(count + 1, sizeof(struct file *));
    struct list *link = mount->files.next;
    for (size_t i = 0; files && i < count; i++, link = link->next) {
        files[i] = CONTAINER_OF(link, struct file, of_mount);
        files[i]->holds++;
    }
    pthread_mutex_unlock(&mount->lock);
    return files;
}

void files_put_all(struct file **files)
{
    for (struct file **file = files; file && *file; file++)
        file_put(*file);
    free(files);
}

void file_count_writer(struct file *file, int change)
{
    pthread_mutex_lock(&file->mount->lock);
    file->inode->writers += (unsigned)change;
    pthread_mutex_unlock(&file->mount->lock);
}

bool file_has_writers(struct file *file)
{
    pthread_mutex_lock(&file->mount->lock);
    bool has_writers = file->inode->writers > 0;
    pthread_mutex_unlock(&file->mount->lock);
    return has_writers;
}

bool file_is_deleted(struct file *file)
{
    pthread_mutex_lock(&file->mount->lock);
    bool deleted = !file->inode->findable;
    pthread_mutex_unlock(&file->mount->lock);
    return deleted;
}

void file_lock(struct file *file)
{
    rwlock_take(&file->lock);
}

void file_unlock(struct file *file)
{
    rwlock_release(&file->lock);
}

void file_close_content(struct file *file)
{
    assert_exclusive(&file->lock);
    close_content(file);
}

void file_store_ctime(struct file *file)
{
    struct mount *mount = file->mount;
    struct inode *inode = file->inode;
    assert_exclusive(&file->lock);
    pthread_mutex_lock(&mount->lock);
    bool stores = file->owes_ctime && inode_is_coded(inode) && inode->has_ctime && inode->findable;
    struct identity identity = {inode->ctime,
                                inode->keeps_number ? shown_to_keep(mount, inode->shown) : 0};
    pthread_mutex_unlock(&mount->lock);
    file->owes_ctime = false;
    if (!stores || mount->read_only)
        return;
    struct stat status;
    rwlock_share(&mount->names);
    int fd = file->content ? content_duplicate_fd(file->content)
                           : locate_open(mount, inode, O_PATH, &status);
    rwlock_release(&mount->names);
    if (fd >= 0 && ctime_store(fd, identity, false) == -EACCES) {
        rwlock_take(&mount->names); /* nobody is to see the lifted mode */
        (void)ctime_store(fd, identity, true);
        rwlock_release(&mount->names);
    }
    fd_close(fd);
}

void file_note_use(struct file *file)
{
    struct mount *mount = file->mount;
    pthread_mutex_lock(&mount->lock);
    mount->open_file_count += list_is_empty(&file->by_use);
    list_append(&mount->open_files, &file->by_use);
    pthread_mutex_unlock(&mount->lock);
}

static int open_backing(struct file *file, int flags, struct stat *status)
{
    struct mount *mount = file->mount;
    rwlock_share(&mount->names);
    int fd = locate_open(mount, file->inode, flags, status);
    rwlock_release(&mount->names);
    if (fd != -EACCES || mount->read_only)
        return fd;

    rwlock_take(&mount->names); /* nobody is to see the lifted mode */
    int path_fd = locate_open(mount, file->inode, O_PATH, status);
    fd = path_fd < 0 ? path_fd : meta_force_open(path_fd, flags);
    fd_close(path_fd);
    rwlock_release(&mount->names);
    return fd;
}

static int start_content(struct file *file, int fd, const struct stat *status)
{
    struct store *store = file->mount->store;
    const struct member *member = file->inode->member;
    int error = member ? content_open_member(store->reader, member, &file->content)
                       : store_open_content(store, fd, file->inode->kind, status, &file->content);
    if (error)
        return error;
    struct content_status state = content_status(file->content);
    file->buffers.content = file->content;
    file->inode->size = file->committed_size = state.size;
    file->committed_length = state.stored.length;
    file->first_lost = NOTHING_LOST;
    if (state.stored.stepped_back) {
        struct path_text path = inode_path(file->mount, file->inode);
        log_line("%s: " STEPPED_BACK_TEXT, path.text);
    }
    pthread_mutex_lock(&file->mount->lock);
    file->inode->content = file->content;
    pthread_mutex_unlock(&file->mount->lock);
    file_note_use(file);
    return 0;
}

static void start_writing(struct file *file, const struct stat *status)
{
    file->writable = true;
    pthread_mutex_lock(&file->mount->lock);
    if (!file->inode->has_mtime)
        file->inode->mtime = status->st_mtim;
    file->inode->has_mtime = true;
    /* After a write within the same clock tick, the kernel sends no new times. */
    if (!file->inode->has_ctime && inode_is_coded(file->inode)) {
        file->inode->ctime = status->st_ctim;
        file->inode->has_ctime = true;
    }
    pthread_mutex_unlock(&file->mount->lock);
}

int file_adopt(struct file *file, int fd, const struct stat *status)
{
    file_close_content(file);
    int error = start_content(file, fd, status);
    if (!error)
        start_writing(file, status);
    return error;
}

int file_adopt_fd(struct file *file, int fd)
{
    struct stat status;
    int error = fd < 0 ? fd : check_call(fstat(fd, &status));
    if (!error)
        return file_adopt(file, fd, &status);
    file_close_content(file);
    fd_close(fd);
    return error;
}

int file_open_content(struct file *file, bool to_write)
{
    assert_exclusive(&file->lock);
    if (file->content && (file->writable || !to_write))
        return 0;
    if (to_write && file->mount->read_only)
        return -EROFS;
    if (file->inode->member)
        return file->content ? 0 : start_content(file, -1, NULL);
    struct stat status;
    int fd = open_backing(file, to_write ? O_RDWR : O_RDONLY, &status);
    if (fd < 0 || to_write)
        return fd < 0 ? fd : file_adopt(file, fd, &status);
    return start_content(file, fd, &status);
}

int file_wipe(struct file *file)
{
    struct stat status;
    int fd = open_backing(file, O_RDWR, &status);
    int error = fd < 0 ? fd : check_call(ftruncate(fd, 0));
    if (error) {
        fd_close(fd);
        return error;
    }
    return file_adopt(file, fd, &status);
}
