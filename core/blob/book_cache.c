#include "core/blob/book_cache.h"

#include "core/base/error.h"
#include "core/base/list.h"
#include "core/base/lock_order.h"

#include <pthread.h>
#include <stdlib.h>

struct cached_book {
    struct list by_use;
    uint64_t id;
    struct codec *codec; /* NULL while it is being loaded */
    bool pinned;
};

struct book_cache {
    book_finder *load;
    void *context;
    size_t budget;

    pthread_mutex_t lock;
    pthread_cond_t loaded;
    struct list books; /* the least recently used first */
    size_t bytes;      /* of those that are not pinned */
};

static struct cached_book *book_of(struct list *link)
{
    return CONTAINER_OF(link, struct cached_book, by_use);
}

struct book_cache *book_cache_new(book_finder *load, void *context, size_t budget_bytes)
{
    struct book_cache *cache = malloc(sizeof *cache);
    if (cache) {
        *cache = (struct book_cache){load, context, budget_bytes, .bytes = 0};
        pthread_mutex_init(&cache->lock, NULL);
        pthread_cond_init(&cache->loaded, NULL);
        list_init(&cache->books);
    }
    return cache;
}

static void free_books(struct list *books)
{
    for (struct list *link = books->next, *next; link != books; link = next) {
        next = link->next;
        codec_free(book_of(link)->codec);
        free(book_of(link));
    }
}

void book_cache_free(struct book_cache *cache)
{
    if (cache)
        free_books(&cache->books);
    free(cache);
}

static struct cached_book *look_up(struct book_cache *cache, uint64_t id)
{
    assert_locked(&cache->lock);
    for (struct list *link = cache->books.previous; link != &cache->books; link = link->previous)
        if (book_of(link)->id == id)
            return book_of(link);
    return NULL;
}

static struct cached_book *add_book(struct book_cache *cache, uint64_t id)
{
    struct cached_book *book = calloc(1, sizeof *book);
    if (book) {
        book->id = id;
        list_init(&book->by_use);
        list_append(&cache->books, &book->by_use);
    }
    return book;
}

/* Moves books to `gone` until the rest fit. The newest stays, whatever its size. */
static void evict(struct book_cache *cache, const struct cached_book *newest, struct list *gone)
{
    for (struct list *link = cache->books.next, *next;
         link != &cache->books && cache->bytes > cache->budget; link = next) {
        struct cached_book *book = book_of(link);
        next = link->next;
        if (book != newest && book->codec && !book->pinned) {
            cache->bytes -= codec_bytes(book->codec);
            list_append(gone, link);
        }
    }
}

static int load_book(struct book_cache *cache, struct cached_book *book, struct codec **codec)
{
    int error = cache->load(cache->context, book->id, codec);
    struct list gone;
    list_init(&gone);
    pthread_mutex_lock(&cache->lock);
    list_append(error ? &gone : &cache->books, &book->by_use);
    if (!error) {
        book->codec = codec_hold(*codec);
        cache->bytes += codec_bytes(*codec);
        evict(cache, book, &gone);
    }
    pthread_cond_broadcast(&cache->loaded);
    pthread_mutex_unlock(&cache->lock);
    free_books(&gone);
    return error;
}

int book_cache_find(void *context, uint64_t id, struct codec **codec)
{
    struct book_cache *cache = context;
    struct cached_book *book;
    pthread_mutex_lock(&cache->lock);
    while ((book = look_up(cache, id)) && !book->codec)
        pthread_cond_wait(&cache->loaded, &cache->lock);
    *codec = book ? codec_hold(book->codec) : NULL;
    if (book)
        list_append(&cache->books, &book->by_use);
    else
        book = add_book(cache, id);
    pthread_mutex_unlock(&cache->lock);
    if (*codec)
        return 0;
    return book ? load_book(cache, book, codec) : -ENOMEM;
}

int book_cache_pin(struct book_cache *cache, const struct codec *codec)
{
    pthread_mutex_lock(&cache->lock);
    struct cached_book *book = add_book(cache, codec_id(codec));
    if (book) {
        book->codec = codec_hold(codec);
        book->pinned = true;
    }
    pthread_mutex_unlock(&cache->lock);
    return book ? 0 : -ENOMEM;
}
