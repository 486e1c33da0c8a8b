#include "fs/file/loss.h"

#include "core/base/bytes.h"
#include "core/base/error.h"
#include "fs/mount/log.h"
#include "fs/mount/stir.h"

#include <stdlib.h>

/* Under mount->lock. It holds its inode, so that it is not forgotten with that. */
struct loss {
    uint64_t start;
    uint64_t end;
    uint64_t rewritten_start; /* one run of writes since then */
    uint64_t rewritten_end;
    int error;
    bool unheard;
    bool of_first_content; /* the file held nothing before */
};

void loss_note(struct file *file, const char *action, int error)
{
    struct mount *mount = file->mount;
    struct inode *inode = file->inode;
    int shown = error_is_format(error) ? -EIO : error;
    file->lost_data = file->lost_since_commit = true;
    pthread_mutex_lock(&mount->lock);
    bool is_news = !inode->error_unseen || inode->error != shown;
    inode->error = mount->last_error = mount->error_since_sync = shown;
    inode->error_count++;
    mount->unseen_errors += !inode->error_unseen;
    inode->error_unseen = inode->kernel_is_stale = true;
    pthread_mutex_unlock(&mount->lock);
    if (is_news) {
        mount_count_error(mount, error);
        struct path_text path = inode_path(mount, inode);
        log_line("%s: cannot %s: %s", path.text, action, error_text(error));
    }
}

void loss_note_at(struct file *file, uint64_t offset, uint64_t end, const char *action, int error)
{
    loss_note(file, action, error);
    if (end <= file->committed_size)
        return;
    uint64_t first = file->first_lost;
    while (offset < first && !atomic_compare_exchange_weak(&file->first_lost, &first, offset))
        continue;
    file->inode->lost_append = true;
    if (!atomic_exchange(&file->inode->is_watched, true))
        inode_forget_status(file->mount, file->inode);
}

static int error_of(struct file *file)
{
    pthread_mutex_lock(&file->mount->lock);
    int error = file->inode->error;
    pthread_mutex_unlock(&file->mount->lock);
    return error;
}

int loss_of_append(struct file *file)
{
    return inode_has_gap(file->inode) || file->first_lost != NOTHING_LOST ? error_of(file) : 0;
}

int loss_admit_write(struct file *file, uint64_t offset, uint64_t end)
{
    pthread_mutex_lock(&file->mount->lock);
    file->changed_start = file->changed_end ? MIN(file->changed_start, offset) : offset;
    file->changed_end = MAX(file->changed_end, end);
    struct loss *loss = file->inode->loss;
    if (loss && offset <= loss->rewritten_end && end >= loss->rewritten_start) {
        loss->rewritten_start = MIN(loss->rewritten_start, offset);
        loss->rewritten_end = MAX(loss->rewritten_end, end);
    } else if (loss && offset <= loss->start && end > loss->start) {
        loss->rewritten_start = offset;
        loss->rewritten_end = end;
    }
    pthread_mutex_unlock(&file->mount->lock);
    return inode_has_gap(file->inode) && offset > file->inode->size ? error_of(file) : 0;
}

/* Which of the changes since the last commit were lost is not known, so all count. */
static void widen(struct file *file, bool was_empty)
{
    struct inode *inode = file->inode;
    uint64_t start = file->changed_end ? file->changed_start : 0;
    uint64_t end = file->changed_end ? file->changed_end : inode->size;
    if (!inode->loss && inode->findable && start < end &&
        (inode->loss = malloc(sizeof *inode->loss))) {
        *inode->loss = (struct loss){.start = start, .of_first_content = was_empty};
        inode->holds++;
    }
    struct loss *loss = inode->loss;
    if (!loss)
        return;
    loss->start = loss->rewritten_start = loss->rewritten_end = MIN(loss->start, start);
    loss->end = MAX(loss->end, end);
    loss->error = inode->error;
}

void loss_review(struct file *file, bool was_empty)
{
    assert_exclusive(&file->lock);
    struct inode *inode = file->inode;
    bool lost = atomic_exchange(&file->lost_since_commit, false);
    inode->lost_append = (lost || inode->lost_append) && inode->size < inode->kernel_size;
    pthread_mutex_lock(&file->mount->lock);
    if (lost)
        widen(file, was_empty);
    file->changed_end = 0;
    const struct loss *loss = inode->loss;
    /* Whoever writes next may not know what is missing. */
    bool mended = loss && !loss->unheard && loss->rewritten_start <= loss->start &&
                  loss->rewritten_end >= loss->end;
    pthread_mutex_unlock(&file->mount->lock);
    if (mended)
        loss_forget(file->mount, inode);
    if (inode->lost_append && !atomic_exchange(&inode->is_watched, true))
        inode_forget_status(file->mount, inode);
}

void loss_cut(struct file *file, uint64_t size)
{
    assert_exclusive(&file->lock);
    file->inode->lost_append = false;
    pthread_mutex_lock(&file->mount->lock);
    struct loss *loss = file->inode->loss;
    if (loss)
        loss->end = MIN(loss->end, size);
    bool gone = loss && size <= loss->start;
    pthread_mutex_unlock(&file->mount->lock);
    if (gone)
        loss_forget(file->mount, file->inode);
}

int loss_forbids_replacing(struct file *file)
{
    pthread_mutex_lock(&file->mount->lock);
    int error = file->inode->loss ? file->inode->loss->error : 0;
    pthread_mutex_unlock(&file->mount->lock);
    if (error) {
        struct path_text path = inode_path(file->mount, file->inode);
        log_line("%s: it has lost data, so it may not replace another file", path.text);
    }
    return error;
}

int loss_forbids_reading(struct file *file)
{
    pthread_mutex_lock(&file->mount->lock);
    const struct loss *loss = file->inode->loss;
    bool forbids = loss && loss->unheard && loss->of_first_content;
    pthread_mutex_unlock(&file->mount->lock);
    if (forbids) {
        struct path_text path = inode_path(file->mount, file->inode);
        log_line("%s: its writer ended unaware that it lost data; empty it, delete it, or mount "
                 "again to read what was stored",
                 path.text);
    }
    return forbids ? -EIO : 0;
}

void loss_went_unheard(struct file *file)
{
    pthread_mutex_lock(&file->mount->lock);
    struct loss *loss = file->inode->loss;
    if (loss && !loss->unheard) {
        loss->unheard = true;
        file->mount->unseen_errors++;
    }
    pthread_mutex_unlock(&file->mount->lock);
}

void loss_forget(struct mount *mount, struct inode *inode)
{
    pthread_mutex_lock(&mount->lock);
    struct loss *loss = inode->loss;
    inode->loss = NULL;
    if (loss) {
        mount->unseen_errors -= loss->unheard;
        inode->holds--;
    }
    pthread_mutex_unlock(&mount->lock);
    free(loss);
}

int loss_unseen(struct mount *mount)
{
    pthread_mutex_lock(&mount->lock);
    int error = mount->unseen_errors > 0 ? mount->last_error : 0;
    pthread_mutex_unlock(&mount->lock);
    return error;
}

int loss_take_latest(struct mount *mount)
{
    pthread_mutex_lock(&mount->lock);
    int error = mount->error_since_sync;
    mount->error_since_sync = 0;
    pthread_mutex_unlock(&mount->lock);
    return first_error(error, loss_unseen(mount));
}
