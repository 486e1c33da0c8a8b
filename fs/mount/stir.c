#include "fs/mount/stir.h"

void mount_init_stirring(struct mount *mount)
{
    pthread_condattr_t monotonic;
    pthread_condattr_init(&monotonic);
    pthread_condattr_setclock(&monotonic, CLOCK_MONOTONIC);
    pthread_cond_init(&mount->stirred, &monotonic);
    pthread_mutex_init(&mount->stir_lock, NULL);
}

static void wake(struct mount *mount, uint64_t *count)
{
    pthread_mutex_lock(&mount->stir_lock);
    ++*count;
    pthread_cond_broadcast(&mount->stirred);
    pthread_mutex_unlock(&mount->stir_lock);
}

void mount_stir(struct mount *mount)
{
    if (mount->has_sleepers && atomic_exchange(&mount->has_sleepers, false))
        wake(mount, &mount->stirs);
}

void mount_note_change(struct mount *mount)
{
    if (!mount->written)
        mount->written = true;
    if (!mount->wants_packing)
        mount->wants_packing = true;
    mount_stir(mount);
}

void mount_call(struct mount *mount)
{
    wake(mount, &mount->calls);
}

void mount_count_error(struct mount *mount, int error)
{
    mount->errors++;
    mount->latest_error = error;
}
