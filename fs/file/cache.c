#include "fs/file/cache.h"

#include "core/base/bytes.h"
#include "core/base/error.h"

#include <pthread.h>
#include <stdlib.h>

enum { MAX_WORKERS = 16, MIN_PAGES = 8 };

/* A page that nobody is using waits in one queue, oldest first. */
struct cache {
    pthread_mutex_t lock;
    pthread_cond_t page_freed; /* some page is no longer busy or being read */
    pthread_cond_t work;
    struct table pages;
    size_t budget;
    size_t allocated;

    struct list spare; /* belong to nobody; the latest is reused first, being still warm */
    struct list clean;
    struct list wanted; /* for the workers to decode */
    struct list ripe;   /* for the workers to store: written up to their end */
    struct list dirty;  /* may be written further */

    bool stopping;
    unsigned worker_count;
    pthread_t workers[MAX_WORKERS];
};

static struct page *first_of(const struct list *queue)
{
    return list_is_empty(queue) ? NULL : CONTAINER_OF(queue->next, struct page, queue);
}

static uint64_t block_of(const struct page *page)
{
    return page->by_block.key[1];
}

static struct page *find(const struct cache *cache, const struct cache_owner *owner, uint64_t block)
{
    struct table_link *link = table_find(&cache->pages, (uintptr_t)owner, block);
    return link ? CONTAINER_OF(link, struct page, by_block) : NULL;
}

static void discard(struct cache *cache, struct page *page)
{
    table_remove(&cache->pages, &page->by_block);
    list_remove(&page->of_owner);
    list_append(&cache->spare, &page->queue);
}

/* The slow work on a page is done between these two, without the lock. */
static void begin_work(struct cache *cache, struct page *page)
{
    page->busy = true;
    list_remove(&page->queue);
    pthread_mutex_unlock(&cache->lock);
}

static void end_work(struct cache *cache, struct page *page)
{
    pthread_mutex_lock(&cache->lock);
    page->busy = false;
    pthread_cond_broadcast(&cache->page_freed);
}

/* After a failure the page is gone. */
static int load(struct cache *cache, struct page *page)
{
    begin_work(cache, page);
    int filled = blob_read_block(page->owner->blob, block_of(page), page->text);
    end_work(cache, page);
    if (filled < 0) {
        discard(cache, page);
        return filled;
    }
    page->filled = (size_t)filled;
    page->state = PAGE_CLEAN;
    list_append(&cache->clean, &page->queue);
    return 0;
}

static void store(struct cache *cache, struct page *page)
{
    begin_work(cache, page);
    int error = blob_write_block(page->owner->blob, block_of(page), page->text, page->filled);
    if (error)
        page->owner->on_lost(page->owner, block_of(page), error);
    end_work(cache, page);
    page->state = PAGE_CLEAN;
    if (error || page->filled == BLOCK_BYTES)
        discard(cache, page);
    else
        list_append(&cache->clean, &page->queue);
}

static bool has_room(const struct cache *cache)
{
    return !list_is_empty(&cache->spare) || cache->allocated < cache->budget ||
           !list_is_empty(&cache->clean);
}

/* Goes over the budget if every page is in use by some request; so by a few requests at most. */
static struct page *add_page(struct cache *cache, struct cache_owner *owner, uint64_t block)
{
    if (list_is_empty(&cache->spare) && cache->allocated >= cache->budget &&
        first_of(&cache->clean))
        discard(cache, first_of(&cache->clean));
    struct page *page;
    if (list_is_empty(&cache->spare)) {
        if (!(page = malloc(sizeof *page)))
            return NULL;
        cache->allocated++;
    } else {
        page = CONTAINER_OF(cache->spare.previous, struct page, queue);
        list_remove(&page->queue);
    }
    list_init(&page->queue);
    list_init(&page->of_owner);
    page->owner = owner;
    page->state = PAGE_UNREAD;
    page->busy = false;
    page->readers = 0;
    page->filled = 0;
    table_add(&cache->pages, &page->by_block, (uintptr_t)owner, block);
    list_append(&owner->pages, &page->of_owner);
    return page;
}

/* Finds or adds a page that is not busy. With the cache full, it first helps to make room. */
static struct page *obtain(struct cache *cache, struct cache_owner *owner, uint64_t block,
                           bool to_write)
{
    for (;;) {
        struct page *page = find(cache, owner, block);
        if (page && !page->busy && !(to_write && page->readers > 0))
            return page;
        struct page *oldest = first_of(list_is_empty(&cache->ripe) ? &cache->dirty : &cache->ripe);
        if (page && !to_write && first_of(&cache->wanted))
            (void)load(cache, first_of(&cache->wanted)); /* rather than wait idle */
        else if (page)
            pthread_cond_wait(&cache->page_freed, &cache->lock);
        else if (has_room(cache) || !oldest)
            return add_page(cache, owner, block);
        else
            store(cache, oldest);
    }
}

int cache_read(struct cache *cache, struct cache_owner *owner, uint64_t block, struct page **page)
{
    pthread_mutex_lock(&cache->lock);
    *page = obtain(cache, owner, block, false);
    int error = *page ? 0 : -ENOMEM;
    if (!error && (*page)->state == PAGE_UNREAD)
        error = load(cache, *page);
    if (!error) {
        (*page)->readers++;
        list_remove(&(*page)->queue);
    }
    pthread_mutex_unlock(&cache->lock);
    return error;
}

void cache_read_done(struct cache *cache, struct page *page, bool spent)
{
    pthread_mutex_lock(&cache->lock);
    if (--page->readers == 0) {
        pthread_cond_broadcast(&cache->page_freed);
        if (page->state == PAGE_CLEAN && spent)
            discard(cache, page);
        else
            list_append(page->state == PAGE_CLEAN ? &cache->clean : &cache->dirty, &page->queue);
    }
    pthread_mutex_unlock(&cache->lock);
}

void cache_read_ahead(struct cache *cache, struct cache_owner *owner, uint64_t block)
{
    pthread_mutex_lock(&cache->lock);
    struct page *page =
        has_room(cache) && !find(cache, owner, block) ? add_page(cache, owner, block) : NULL;
    if (page)
        list_append(&cache->wanted, &page->queue);
    pthread_mutex_unlock(&cache->lock);
    if (page)
        pthread_cond_signal(&cache->work);
}

int cache_write(struct cache *cache, struct cache_owner *owner, uint64_t block, size_t offset,
                const uint8_t *bytes, size_t size, bool keep)
{
    pthread_mutex_lock(&cache->lock);
    struct page *page = obtain(cache, owner, block, true);
    int error = page ? 0 : -ENOMEM;
    if (!error && keep && page->state == PAGE_UNREAD)
        error = load(cache, page);
    bool ripe = !error && offset + size == BLOCK_BYTES;
    if (!error) {
        begin_work(cache, page);
        if (offset > page->filled)
            memset(page->text + page->filled, 0, offset - page->filled);
        memcpy(page->text + offset, bytes, size);
        page->filled = MAX(page->filled, offset + size);
        end_work(cache, page);
        page->state = PAGE_DIRTY;
        list_append(ripe ? &cache->ripe : &cache->dirty, &page->queue);
    }
    pthread_mutex_unlock(&cache->lock);
    if (ripe)
        pthread_cond_signal(&cache->work);
    return error;
}

/* Hands the owner's dirty pages to the workers. */
static void ripen(struct cache *cache, struct cache_owner *owner)
{
    size_t count = 0;
    for (struct list *link = owner->pages.next; link != &owner->pages; link = link->next) {
        struct page *page = CONTAINER_OF(link, struct page, of_owner);
        if (page->state == PAGE_DIRTY && !page->busy) {
            list_append(&cache->ripe, &page->queue);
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
        struct page *next = NULL;
        pending = false;
        for (struct list *link = owner->pages.next; link != &owner->pages && !next;
             link = link->next) {
            struct page *page = CONTAINER_OF(link, struct page, of_owner);
            pending |= page->state == PAGE_DIRTY;
            next = page->state == PAGE_DIRTY && !page->busy ? page : NULL;
        }
        if (next)
            store(cache, next);
        else if (pending)
            pthread_cond_wait(&cache->page_freed, &cache->lock);
    }
    pthread_mutex_unlock(&cache->lock);
}

void cache_drop(struct cache *cache, struct cache_owner *owner, uint64_t first, uint64_t end)
{
    pthread_mutex_lock(&cache->lock);
    for (bool busy = true; busy;) {
        busy = false;
        for (struct list *link = owner->pages.next, *next; link != &owner->pages; link = next) {
            struct page *page = CONTAINER_OF(link, struct page, of_owner);
            bool in_range = block_of(page) >= first && block_of(page) < end;
            next = link->next;
            busy |= in_range && page->busy;
            if (in_range && !page->busy)
                discard(cache, page);
        }
        if (busy)
            pthread_cond_wait(&cache->page_freed, &cache->lock);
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

int cache_new(size_t budget_bytes, unsigned workers, struct cache **made)
{
    struct cache *cache = calloc(1, sizeof *cache);
    if (!cache || table_init(&cache->pages) < 0) {
        free(cache);
        return -ENOMEM;
    }
    pthread_mutex_init(&cache->lock, NULL);
    pthread_cond_init(&cache->page_freed, NULL);
    pthread_cond_init(&cache->work, NULL);
    cache->budget = MAX(budget_bytes / sizeof(struct page), MIN_PAGES);
    list_init(&cache->spare);
    list_init(&cache->clean);
    list_init(&cache->wanted);
    list_init(&cache->ripe);
    list_init(&cache->dirty);
    while (cache->worker_count < MIN(workers, MAX_WORKERS) &&
           pthread_create(&cache->workers[cache->worker_count], NULL, work, cache) == 0)
        cache->worker_count++;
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
    while (cache->worker_count > 0)
        pthread_join(cache->workers[--cache->worker_count], NULL);
    for (struct list *link = cache->spare.next, *next; link != &cache->spare; link = next) {
        next = link->next;
        free(CONTAINER_OF(link, struct page, queue));
    }
    table_free(&cache->pages, NULL);
    free(cache);
}
