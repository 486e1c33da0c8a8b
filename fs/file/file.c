#include "fs/file/file.h"

#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/content/ctime.h"
#include "core/content/meta.h"
#include "core/store/books.h"
#include "core/store/marker.h"
#include "fs/file/commit.h"
#include "fs/file/convert.h"
#include "fs/file/loss.h"
#include "fs/inode/locate.h"
#include "fs/mount/log.h"

#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

enum { PARK_TRIES = 8 };

int file_report(struct file *file, const uint64_t *block, int error)
{
    if (!error_is_format(error) && error != -EIO)
        return error;
    struct path_text path = inode_path(file->mount, file->inode);
    uint64_t book;
    if (!block)
        log_line("%s: %s", path.text, error_text(error));
    else if (error == -E_NO_BOOK && blob_block_book(file->content.blob, *block, &book) == 1)
        log_line("%s: block %" PRIu64 ": its book " BOOK_ID_FORMAT " is missing", path.text, *block,
                 book);
    else
        log_line("%s: block %" PRIu64 ": %s", path.text, *block, error_text(error));
    return -EIO;
}

static void note_lost_page(struct cache_owner *owner, uint64_t block, int error)
{
    char action[48];
    (void)snprintf(action, sizeof action, "store block %" PRIu64, block);
    loss_note_at(CONTAINER_OF(owner, struct file, pages), block * BLOCK_BYTES,
                 (block + 1) * BLOCK_BYTES, action, error);
}

/* A write that failed may have stored its start, and a later one may have worked. */
static void cut_plain(int fd, uint64_t lost)
{
    off_t hole = lseek(fd, (off_t)lost, SEEK_HOLE);
    if (hole >= 0)
        (void)!ftruncate(fd, hole);
}

void file_store_pages(struct file *file)
{
    cache_flush(file->mount->cache, &file->pages);
    uint64_t lost = atomic_exchange(&file->first_lost, NOTHING_LOST);
    uint64_t cut = MAX(lost, file->committed_size);
    if (lost == NOTHING_LOST)
        return;
    if (!file->content.blob) {
        cut_plain(file->content.io.fd, cut);
    } else if (blob_size(file->content.blob) > cut) {
        cache_drop(file->mount->cache, &file->pages, cut / BLOCK_BYTES, UINT64_MAX);
        (void)blob_truncate(file->content.blob, cut); /* the loss has been noted */
    }
}

static struct file *new_file(struct mount *mount, struct inode *inode)
{
    struct file *file = calloc(1, sizeof *file);
    if (!file)
        return NULL;
    file->mount = mount;
    file->inode = inode;
    file->content.io.fd = -1;
    file->first_lost = NOTHING_LOST;
    file->pages.on_lost = note_lost_page;
    rwlock_init_fair(&file->lock);
    list_init(&file->pages.pages);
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
    file_close_content(file);
    inode_drop(mount, file->inode, 1);
    pthread_rwlock_destroy(&file->lock);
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
    file->writers += (unsigned)change;
    pthread_mutex_unlock(&file->mount->lock);
}

bool file_has_writers(struct file *file)
{
    pthread_mutex_lock(&file->mount->lock);
    bool has_writers = file->writers > 0;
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
    pthread_rwlock_wrlock(&file->lock);
}

void file_unlock(struct file *file)
{
    pthread_rwlock_unlock(&file->lock);
}

void file_close_content(struct file *file)
{
    if (!file_is_open(file))
        return;
    cache_drop(file->mount->cache, &file->pages, 0, UINT64_MAX);
    pthread_mutex_lock(&file->mount->lock);
    if (file->inode->open_fd == file->content.io.fd) /* a new file may have taken our place */
        file->inode->open_fd = -1;
    stop_counting(file);
    pthread_mutex_unlock(&file->mount->lock);
    (void)content_close(&file->content); /* each commit has flushed it */
    file->writable = false;
}

void file_store_ctime(struct file *file)
{
    struct mount *mount = file->mount;
    struct inode *inode = file->inode;
    pthread_mutex_lock(&mount->lock);
    bool stores = file->owes_ctime && inode->is_blob && inode->has_ctime && inode->findable;
    struct timespec ctime = inode->ctime;
    pthread_mutex_unlock(&mount->lock);
    file->owes_ctime = false;
    if (!stores || mount->read_only)
        return;
    struct stat status;
    pthread_rwlock_rdlock(&mount->names);
    int fd = file_is_open(file) ? file->content.io.fd : locate_open(mount, inode, O_PATH, &status);
    pthread_rwlock_unlock(&mount->names);
    if (fd >= 0 && ctime_store(fd, ctime, false) == -EACCES) {
        pthread_rwlock_wrlock(&mount->names); /* nobody is to see the lifted mode */
        (void)ctime_store(fd, ctime, true);
        pthread_rwlock_unlock(&mount->names);
    }
    if (!file_is_open(file))
        fd_close(fd);
}

static void note_use(struct file *file)
{
    struct mount *mount = file->mount;
    pthread_mutex_lock(&mount->lock);
    mount->open_file_count += list_is_empty(&file->by_use);
    list_append(&mount->open_files, &file->by_use);
    pthread_mutex_unlock(&mount->lock);
}

/* At the limit, closes the descriptor that has gone unused longest. It never waits for a lock. */
static void make_room(struct mount *mount)
{
    for (int tries = 0; tries < PARK_TRIES; tries++) {
        struct file *oldest = NULL;
        pthread_mutex_lock(&mount->lock);
        if (mount->open_file_count >= mount->open_file_limit) {
            oldest = CONTAINER_OF(mount->open_files.next, struct file, by_use);
            oldest->holds++;
            list_append(&mount->open_files, &oldest->by_use);
        }
        pthread_mutex_unlock(&mount->lock);
        if (!oldest)
            return;
        if (pthread_rwlock_trywrlock(&oldest->lock) == 0) {
            (void)commit_file(oldest, COMMIT_SETTLE);
            file_close_content(oldest);
            file_unlock(oldest);
        }
        file_put(oldest);
    }
}

static int open_backing(struct file *file, int flags, struct stat *status)
{
    struct mount *mount = file->mount;
    pthread_rwlock_rdlock(&mount->names);
    int fd = locate_open(mount, file->inode, flags, status);
    pthread_rwlock_unlock(&mount->names);
    if (fd != -EACCES || mount->read_only)
        return fd;

    pthread_rwlock_wrlock(&mount->names); /* nobody is to see the lifted mode */
    int path_fd = locate_open(mount, file->inode, O_PATH, status);
    fd = path_fd < 0 ? path_fd : meta_force_open(path_fd, flags);
    fd_close(path_fd);
    pthread_rwlock_unlock(&mount->names);
    return fd;
}

static int start_content(struct file *file, int fd, const struct stat *status)
{
    struct store *store = file->mount->store;
    int error = content_open(&file->content, fd, file->inode->is_blob, store->coder,
                             marker_crash(store, status));
    if (error)
        return error;
    if (file->content.blob)
        blob_use_epochs(file->content.blob, &store->marker.epoch);
    file->pages.blob = file->content.blob;
    file->inode->size = file->committed_size = file->content.size;
    file->first_lost = NOTHING_LOST;
    if (file->content.blob) {
        struct blob_status state = blob_status(file->content.blob);
        file->committed_length = state.length;
        if (state.stepped_back) {
            struct path_text path = inode_path(file->mount, file->inode);
            log_line("%s: " STEPPED_BACK_TEXT, path.text);
        }
    }
    pthread_mutex_lock(&file->mount->lock);
    file->inode->open_fd = fd;
    pthread_mutex_unlock(&file->mount->lock);
    note_use(file);
    return 0;
}

static void start_writing(struct file *file, const struct stat *status)
{
    file->writable = true;
    pthread_mutex_lock(&file->mount->lock);
    if (!file->inode->has_mtime)
        file->inode->mtime = status->st_mtim;
    file->inode->has_mtime = true;
    pthread_mutex_unlock(&file->mount->lock);
}

int file_adopt(struct file *file, int fd, const struct stat *status)
{
    file_close_content(file);
    make_room(file->mount);
    int error = start_content(file, fd, status);
    if (!error)
        start_writing(file, status);
    return error;
}

int file_open_content(struct file *file, bool to_write)
{
    if (file_is_open(file) && (file->writable || !to_write))
        return 0;
    if (to_write && file->mount->read_only)
        return -EROFS;
    struct stat status;
    int fd = open_backing(file, to_write ? O_RDWR : O_RDONLY, &status);
    if (fd < 0 || to_write)
        return fd < 0 ? fd : file_adopt(file, fd, &status);
    make_room(file->mount);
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

static bool is_ready(const struct file *file, bool to_write)
{
    return file_is_open(file) &&
           (!to_write || (file->writable && (file->content.blob || file->stays_plain)));
}

int file_prepare_write(struct file *file, uint64_t keep_bytes)
{
    int error = file_open_content(file, true);
    if (!error && !is_ready(file, true))
        error = convert_file(file, keep_bytes);
    file->mount->written = true;
    return error;
}

int file_enter(struct file *file, bool to_write)
{
    for (;;) {
        pthread_rwlock_rdlock(&file->lock);
        if (is_ready(file, to_write)) {
            note_use(file);
            return 0;
        }
        file_unlock(file);
        file_lock(file);
        int error =
            to_write ? file_prepare_write(file, UINT64_MAX) : file_open_content(file, false);
        file_unlock(file);
        if (error)
            return file_report(file, NULL, error);
    }
}
