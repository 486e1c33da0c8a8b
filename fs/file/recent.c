#include "fs/file/recent.h"

void recent_keep(struct file *file)
{
    struct mount *mount = file->mount;
    struct file *oldest = NULL;
    pthread_mutex_lock(&mount->lock);
    if (!file->is_recent) {
        oldest = mount->recent[mount->next_recent];
        mount->recent[mount->next_recent] = file;
        mount->next_recent = (mount->next_recent + 1) % RECENT_FILES;
        file->is_recent = true;
        file->holds++;
    }
    if (oldest)
        oldest->is_recent = false;
    pthread_mutex_unlock(&mount->lock);
    if (oldest)
        file_put(oldest);
}

void recent_drop_all(struct mount *mount)
{
    for (size_t i = 0; i < RECENT_FILES && mount->recent[i]; i++)
        file_put(mount->recent[i]);
}
