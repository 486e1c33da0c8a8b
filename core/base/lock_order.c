#include "core/base/lock_order.h"

#include "core/base/clock.h"

#ifdef CHECK_LOCKS
#undef NDEBUG
#include <assert.h>

enum { MAX_HELD = 8 };

static _Thread_local struct holding {
    const struct rwlock *lock;
    bool exclusive;
} held[MAX_HELD];
static _Thread_local int held_count;

static struct holding *find_holding(const struct rwlock *lock)
{
    for (int i = 0; i < held_count; i++)
        if (held[i].lock == lock)
            return &held[i];
    return NULL;
}

static void check_order(const struct rwlock *wanted)
{
    for (int i = 0; i < held_count; i++)
        assert(held[i].lock->rank < wanted->rank);
}

static void note_taken(const struct rwlock *lock, bool exclusive)
{
    assert(held_count < MAX_HELD);
    held[held_count++] = (struct holding){lock, exclusive};
}

static void note_released(const struct rwlock *lock)
{
    struct holding *holding = find_holding(lock);
    assert(holding);
    *holding = held[--held_count];
}

void assert_held(const struct rwlock *lock)
{
    assert(find_holding(lock));
}

void assert_exclusive(const struct rwlock *lock)
{
    const struct holding *holding = find_holding(lock);
    assert(holding && holding->exclusive);
}

void assert_none_held(void)
{
    assert(held_count == 0);
}

void assert_locked(pthread_mutex_t *mutex)
{
    bool was_free = pthread_mutex_trylock(mutex) == 0;
    assert(!was_free);
}
#else
#define check_order(wanted) ((void)0)
#define note_taken(lock, exclusive) ((void)0)
#define note_released(lock) ((void)0)
#endif

void rwlock_init(struct rwlock *lock, int rank)
{
    pthread_rwlockattr_t attributes;
    pthread_rwlockattr_init(&attributes);
    pthread_rwlockattr_setkind_np(&attributes, PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP);
    pthread_rwlock_init(&lock->lock, &attributes);
    pthread_rwlockattr_destroy(&attributes);
    lock->rank = rank;
}

void rwlock_destroy(struct rwlock *lock)
{
    pthread_rwlock_destroy(&lock->lock);
}

void rwlock_share(struct rwlock *lock)
{
    check_order(lock);
    pthread_rwlock_rdlock(&lock->lock);
    note_taken(lock, false);
}

void rwlock_take(struct rwlock *lock)
{
    check_order(lock);
    pthread_rwlock_wrlock(&lock->lock);
    note_taken(lock, true);
}

void rwlock_release(struct rwlock *lock)
{
    note_released(lock);
    pthread_rwlock_unlock(&lock->lock);
}

bool rwlock_try_share(struct rwlock *lock)
{
    if (pthread_rwlock_tryrdlock(&lock->lock) != 0)
        return false;
    note_taken(lock, false);
    return true;
}

bool rwlock_try_take(struct rwlock *lock, long wait_ms)
{
    struct timespec deadline = clock_in_ms(CLOCK_REALTIME, wait_ms);
    if ((wait_ms ? pthread_rwlock_timedwrlock(&lock->lock, &deadline)
                 : pthread_rwlock_trywrlock(&lock->lock)) != 0)
        return false;
    note_taken(lock, true);
    return true;
}
