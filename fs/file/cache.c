#include "fs/file/cache.h"

#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/base/lock_order.h"

#include <pthread.h>
#include <stdlib.h>

enum { MAX_THREADS = 16, MIN_BUFFERS = 8, BACKLOG_BUFFERS = 32, PATCH_ONE_IN = 4 };

/* A buffer that nobody is using waits in one queue, oldest first. */
struct cache {
    pthread_mutex_t lock;
    pthread_cond_t buffer_freed; /* some buffer is no longer busy or being read */
    pthread_cond_t work;
    struct table buffers;
    size_t budget;
    size_t allocated;

    struct list spare; /* belong to nobody; the latest is reused first, being still warm */
    struct list clean;
    struct list wanted; /* for the threads to decode */
    struct list ripe;   /* for the threads to store: written up to their end */
    struct list dirty;  /* may be written further */

    bool stopping;
    struct haste haste;
    bool has_backlog;
    uint64_t hits;
    uint64_t misses;
    unsigned thread_count;
    pthread_t threads[MAX_THREADS];
};

static struct buffer *first_of(const struct list *queue)
{
    return list_is_empty(queue) ? NULL : CONTAINER_OF(queue->next, struct buffer, queue);
}

static uint64_t block_of(const struct buffer *buffer)
{
    return buffer->by_block.key[1];
}

static struct buffer *find(const struct cache *cache, const struct cache_owner *owner,
                           uint64_t block)
{
    struct table_link *link = table_find(&cache->buffers, (uintptr_t)owner, block);
    return link ? CONTAINER_OF(link, struct buffer, by_block) : NULL;
}

static void discard(struct cache *cache, struct buffer *buffer)
{
    assert_locked(&cache->lock);
    table_remove(&cache->buffers, &buffer->by_block);
    list_remove(&buffer->of_owner);
    list_append(&cache->spare, &buffer->queue);
}

/* The slow work on a buffer is done between these two, without the lock. */
static void begin_work(struct cache *cache, struct buffer *buffer)
{
    assert_locked(&cache->lock);
    buffer->busy = true;
    list_remove(&buffer->queue);
    pthread_mutex_unlock(&cache->lock);
}

static void end_work(struct cache *cache, struct buffer *buffer)
{
    pthread_mutex_lock(&cache->lock);
    buffer->busy = false;
    pthread_cond_broadcast(&cache->buffer_freed);
}

/* After a failure the buffer is gone. */
static int load(struct cache *cache, struct buffer *buffer)
{
    begin_work(cache, buffer);
    int filled = content_read_held(buffer->owner->content, block_of(buffer), buffer->text);
    end_work(cache, buffer);
    if (filled < 0) {
        discard(cache, buffer);
        return filled;
    }
    buffer->filled = (size_t)filled;
    buffer->state = BUFFER_CLEAN;
    list_append(&cache->clean, &buffer->queue);
    return 0;
}

/* A backlog lasts until the encoder has caught up. */
static bool is_in_haste(struct cache *cache, const struct buffer *buffer)
{
    size_t waiting = 0;
    size_t backlog = MIN(BACKLOG_BUFFERS, cache->budget / 2);
    for (struct list *link = cache->ripe.next; link != &cache->ripe && waiting < backlog;
         link = link->next)
        waiting++;
    cache->has_backlog |= waiting == backlog;
    bool is_patch = buffer->owner->is_syncing && buffer->changed < buffer->filled / PATCH_ONE_IN;
    return (cache->haste.for_backlog && cache->has_backlog) ||
           (cache->haste.for_patches && is_patch);
}

static void store(struct cache *cache, struct buffer *buffer)
{
    bool in_haste = is_in_haste(cache, buffer);
    begin_work(cache, buffer);
    int error = (in_haste ? content_write_fast : content_write)(
        buffer->owner->content, block_of(buffer), buffer->text, buffer->filled);
    if (error)
        buffer->owner->on_lost(buffer->owner, block_of(buffer), error);
    end_work(cache, buffer);
    cache->has_backlog &= !list_is_empty(&cache->ripe);
    buffer->state = BUFFER_CLEAN;
    buffer->changed = 0;
    if (error || buffer->filled == BLOCK_BYTES)
        discard(cache, buffer);
    else
        list_append(&cache->clean, &buffer->queue);
}

static bool has_room(const struct cache *cache)
{
    return !list_is_empty(&cache->spare) || cache->allocated < cache->budget ||
           !list_is_empty(&cache->clean);
}

/* Goes over the budget if every buffer is in use by some request; so by a few requests at most. */
static struct buffer *add_buffer(struct cache *cache, struct cache_owner *owner, uint64_t block)
{
    if (list_is_empty(&cache->spare) && cache->allocated >= cache->budget &&
        first_of(&cache->clean))
        discard(cache, first_of(&cache->clean));
    struct buffer *buffer;
    if (list_is_empty(&cache->spare)) {
        if (!(buffer = malloc(sizeof *buffer)))
            return NULL;
        cache->allocated++;
    } else {
        buffer = CONTAINER_OF(cache->spare.previous, struct buffer, queue);
        list_remove(&buffer->queue);
    }
    list_init(&buffer->queue);
    list_init(&buffer->of_owner);
    buffer->owner = owner;
    buffer->state = BUFFER_UNREAD;
    buffer->busy = false;
    buffer->readers = 0;
    buffer->changed = buffer->filled = 0;
    table_add(&cache->buffers, &buffer->by_block, (uintptr_t)owner, block);
    list_append(&owner->buffers, &buffer->of_owner);
    return buffer;
}

/* Finds or adds a buffer that is not busy. With the cache full, it first helps to make room. */
static struct buffer *obtain(struct cache *cache, struct cache_owner *owner, uint64_t block,
                             bool to_write)
{
    for (;;) {
        struct buffer *buffer = find(cache, owner, block);
        if (buffer && !buffer->busy && !(to_write && buffer->readers > 0))
            return buffer;
        struct buffer *oldest =
            first_of(list_is_empty(&cache->ripe) ? &cache->dirty : &cache->ripe);
        if (buffer && !to_write && first_of(&cache->wanted))
            (void)load(cache, first_of(&cache->wanted)); /* rather than wait idle */
        else if (buffer)
            pthread_cond_wait(&cache->buffer_freed, &cache->lock);
        else if (has_room(cache) || !oldest)
            return add_buffer(cache, owner, block);
        else
            store(cache, oldest);
    }
}

int cache_read(struct cache *cache, struct cache_owner *owner, uint64_t block,
               struct buffer **buffer)
{
    pthread_mutex_lock(&cache->lock);
    *buffer = obtain(cache, owner, block, false);
    int error = *buffer ? 0 : -ENOMEM;
    ++*(!error && (*buffer)->state != BUFFER_UNREAD ? &cache->hits : &cache->misses);
    if (!error && (*buffer)->state == BUFFER_UNREAD)
        error = load(cache, *buffer);
    if (!error) {
        (*buffer)->readers++;
        list_remove(&(*buffer)->queue);
    }
    pthread_mutex_unlock(&cache->lock);
    return error;
}

void cache_read_done(struct cache *cache, struct buffer *buffer, bool spent)
{
    pthread_mutex_lock(&cache->lock);
    if (--buffer->readers == 0) {
        pthread_cond_broadcast(&cache->buffer_freed);
        if (buffer->state == BUFFER_CLEAN && spent)
            discard(cache, buffer);
        else
            list_append(buffer->state == BUFFER_CLEAN ? &cache->clean : &cache->dirty,
                        &buffer->queue);
    }
    pthread_mutex_unlock(&cache->lock);
}

void cache_read_ahead(struct cache *cache, struct cache_owner *owner, uint64_t block)
{
    pthread_mutex_lock(&cache->lock);
    struct buffer *buffer =
        has_room(cache) && !find(cache, owner, block) ? add_buffer(cache, owner, block) : NULL;
    if (buffer)
        list_append(&cache->wanted, &buffer->queue);
    pthread_mutex_unlock(&cache->lock);
    if (buffer)
        pthread_cond_signal(&cache->work);
}

int cache_write(struct cache *cache, struct cache_owner *owner, uint64_t block, size_t offset,
                const uint8_t *bytes, size_t size, bool keep)
{
    pthread_mutex_lock(&cache->lock);
    struct buffer *buffer = obtain(cache, owner, block, true);
    int error = buffer ? 0 : -ENOMEM;
    if (!error && keep && buffer->state == BUFFER_UNREAD)
        error = load(cache, buffer);
    bool ripe = !error && offset + size == BLOCK_BYTES;
    if (!error) {
        begin_work(cache, buffer);
        if (offset > buffer->filled)
            memset(buffer->text + buffer->filled, 0, offset - buffer->filled);
        memcpy(buffer->text + offset, bytes, size);
        buffer->filled = MAX(buffer->filled, offset + size);
        end_work(cache, buffer);
        buffer->state = BUFFER_DIRTY;
        buffer->changed += ripe ? BLOCK_BYTES : size; /* a log's block is done with then */
        list_append(ripe ? &cache->ripe : &cache->dirty, &buffer->queue);
    }
    pthread_mutex_unlock(&cache->lock);
    if (ripe)
        pthread_cond_signal(&cache->work);
    return error;
}

/* Hands the owner's dirty buffers to the threads. */
static void ripen(struct cache *cache, struct cache_owner *owner)
{
    size_t count = 0;
    for (struct list *link = owner->buffers.next; link != &owner->buffers; link = link->next) {
        struct buffer *buffer = CONTAINER_OF(link, struct buffer, of_owner);
        if (buffer->state == BUFFER_DIRTY && !buffer->busy) {
            list_append(&cache->ripe, &buffer->queue);
            count++;
        }
    }
    if (count > 1)
        pthread_cond_broadcast(&cache->work);
}

void cache_flush(struct cache *cache, struct cache_owner *owner)
{
    pthread_mutex_lock(&cache->lock);
    ripen(cache, owner);
    for (bool pending = true; pending;) {
        struct buffer *next = NULL;
        pending = false;
        for (struct list *link = owner->buffers.next; link != &owner->buffers && !next;
             link = link->next) {
            struct buffer *buffer = CONTAINER_OF(link, struct buffer, of_owner);
            pending |= buffer->state == BUFFER_DIRTY;
            next = buffer->state == BUFFER_DIRTY && !buffer->busy ? buffer : NULL;
        }
        if (next)
            store(cache, next);
        else if (pending)
            pthread_cond_wait(&cache->buffer_freed, &cache->lock);
    }
    pthread_mutex_unlock(&cache->lock);
}

void cache_drop(struct cache *cache, struct cache_owner *owner, uint64_t first, uint64_t end)
{
    pthread_mutex_lock(&cache->lock);
    for (bool busy = true; busy;) {
        busy = false;
        for (struct list *link = owner->buffers.next, *next; link != &owner->buffers; link = next) {
            struct buffer *buffer = CONTAINER_OF(link, struct buffer, of_owner);
            bool in_range = block_of(buffer) >= first && block_of(buffer) < end;
            next = link->next;
            busy |= in_range && buffer->busy;
            if (in_range && !buffer->busy)
                discard(cache, buffer);
        }
        if (busy)
            pthread_cond_wait(&cache->buffer_freed, &cache->lock);
    }
    pthread_mutex_unlock(&cache->lock);
}

static void *work(void *argument)
{
    struct cache *cache = argument;
    pthread_mutex_lock(&cache->lock);
    while (!cache->stopping) {
        if (first_of(&cache->wanted))
            (void)load(cache, first_of(&cache->wanted)); /* the reader will meet the error itself */
        else if (first_of(&cache->ripe))
            store(cache, first_of(&cache->ripe));
        else
            pthread_cond_wait(&cache->work, &cache->lock);
    }
    pthread_mutex_unlock(&cache->lock);
    return NULL;
}

void cache_count(struct cache *cache, uint64_t *hits, uint64_t *misses)
{
    pthread_mutex_lock(&cache->lock);
    *hits += cache->hits;
    *misses += cache->misses;
    pthread_mutex_unlock(&cache->lock);
}

int cache_new(size_t budget_bytes, unsigned threads, struct haste haste, struct cache **made)
{
    struct cache *cache = calloc(1, sizeof *cache);
    if (!cache || table_init(&cache->buffers) < 0) {
        free(cache);
        return -ENOMEM;
    }
    pthread_mutex_init(&cache->lock, NULL);
    pthread_cond_init(&cache->buffer_freed, NULL);
    pthread_cond_init(&cache->work, NULL);
    cache->haste = haste;
    cache->budget = MAX(budget_bytes / sizeof(struct buffer), MIN_BUFFERS);
    list_init(&cache->spare);
    list_init(&cache->clean);
    list_init(&cache->wanted);
    list_init(&cache->ripe);
    list_init(&cache->dirty);
    while (cache->thread_count < MIN(threads, MAX_THREADS) &&
           pthread_create(&cache->threads[cache->thread_count], NULL, work, cache) == 0)
        cache->thread_count++;
    *made = cache;
    return 0;
}

void cache_free(struct cache *cache)
{
    if (!cache)
        return;
    pthread_mutex_lock(&cache->lock);
    cache->stopping = true;
    pthread_cond_broadcast(&cache->work);
    pthread_mutex_unlock(&cache->lock);
    while (cache->thread_count > 0)
        pthread_join(cache->threads[--cache->thread_count], NULL);
    for (struct list *link = cache->spare.next, *next; link != &cache->spare; link = next) {
        next = link->next;
        free(CONTAINER_OF(link, struct buffer, queue));
    }
    table_free(&cache->buffers, NULL);
    free(cache);
}
