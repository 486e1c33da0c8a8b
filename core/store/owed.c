#include "core/store/owed.h"

#include "core/base/error.h"
#include "core/base/fd.h"

#include <string.h>
#include <unistd.h>

void store_owe_sync(struct store *store, int dir)
{
    struct owed_syncs *owed = &store->owed;
    struct stat status = {0};
    (void)fstat(dir, &status);
    pthread_mutex_lock(&owed->lock);
    if (owed->count == 0 || owed->last != status.st_ino) {
        int copy = owed->count < OWED_MAX ? fd_duplicate(dir) : -1;
        if (copy >= 0)
            owed->dirs[owed->count++] = copy;
        owed->is_incomplete |= copy < 0;
        owed->last = status.st_ino;
    }
    pthread_mutex_unlock(&owed->lock);
}

bool store_owes_too_many(struct store *store)
{
    pthread_mutex_lock(&store->owed.lock);
    bool is_full = store->owed.count >= OWED_MAX / 2;
    pthread_mutex_unlock(&store->owed.lock);
    return is_full;
}

int store_pay_syncs(struct store *store)
{
    struct owed_syncs *owed = &store->owed;
    int dirs[OWED_MAX];
    pthread_mutex_lock(&owed->paying);
    pthread_mutex_lock(&owed->lock);
    size_t count = owed->count;
    bool is_incomplete = owed->is_incomplete;
    memcpy(dirs, owed->dirs, sizeof dirs);
    owed->count = 0;
    owed->is_incomplete = false;
    pthread_mutex_unlock(&owed->lock);

    int error = is_incomplete ? check_call(syncfs(store->root)) : 0;
    for (size_t i = 0; i < count; i++) {
        struct stat status;
        if (fstat(dirs[i], &status) == 0 &&
            status.st_nlink > 0) /* or else its parent is owed one */
            error = first_error(error, names_sync(dirs[i]));
        close(dirs[i]);
    }
    pthread_mutex_unlock(&owed->paying);
    return error;
}
