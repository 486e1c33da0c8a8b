/*
 * Reader-writer locks that have a place in an order, and assertions about locks.
 *
 * With CHECK_LOCKS defined, as in the sanitizer builds, each thread keeps a list of the locks that
 * it holds, and a broken rule aborts the program. Otherwise the checks cost nothing.
 */
#ifndef HUFFFS_LOCK_ORDER_H
#define HUFFFS_LOCK_ORDER_H

#include <pthread.h>
#include <stdbool.h>

/* Readers cannot starve a writer. So no thread may take one twice, even to read. */
struct rwlock {
    pthread_rwlock_t lock;
    int rank; /* a thread may wait for it only while all that it holds rank lower */
};

void rwlock_init(struct rwlock *lock, int rank);
void rwlock_destroy(struct rwlock *lock);

void rwlock_share(struct rwlock *lock);
void rwlock_take(struct rwlock *lock);
void rwlock_release(struct rwlock *lock);

/* These cannot deadlock, so they may go against the order. */
bool rwlock_try_share(struct rwlock *lock);
bool rwlock_try_take(struct rwlock *lock, long wait_ms);

#ifdef CHECK_LOCKS
void assert_held(const struct rwlock *lock); /* in either way */
void assert_exclusive(const struct rwlock *lock);
void assert_none_held(void);
void assert_locked(pthread_mutex_t *mutex); /* by some thread */
#else
#define assert_held(lock) ((void)(lock))
#define assert_exclusive(lock) ((void)(lock))
#define assert_none_held() ((void)0)
#define assert_locked(mutex) ((void)(mutex))
#endif

#endif
