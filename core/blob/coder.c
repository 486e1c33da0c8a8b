#include "core/blob/coder.h"

#include "core/base/bytes.h"
#include "core/base/cpu.h"
#include "core/base/error.h"

#include <pthread.h>
#include <semaphore.h>
#include <stdlib.h>

/* More at once than there are cores would take memory and gain nothing. */
enum { POOL_MAX = 16 };

struct pool {
    sem_t turns;
    pthread_mutex_t lock;
    void *idle[POOL_MAX];
    unsigned idle_count;
};

enum { WIDE_SHELVES = 8 };

struct wide_shelf {
    pthread_mutex_t lock;
    uint64_t key;
    int size; /* not positive if it holds none */
    uint8_t *text;
};

struct coder {
    struct coder_options options; /* but for its book */
    pthread_mutex_t lock;         /* over `writing` */
    struct codec *writing;
    struct pool encoders;
    struct pool decoders;
    struct wide_shelf shelves[WIDE_SHELVES];
};

static void pool_init(struct pool *pool)
{
    sem_init(&pool->turns, 0, MIN(cpu_count() + 1, POOL_MAX));
    pthread_mutex_init(&pool->lock, NULL);
}

/* Waits for a turn. NULL means that the caller is to make a new item. */
static void *pool_take(struct pool *pool)
{
    while (sem_wait(&pool->turns) != 0)
        continue;
    pthread_mutex_lock(&pool->lock);
    void *item = pool->idle_count ? pool->idle[--pool->idle_count] : NULL;
    pthread_mutex_unlock(&pool->lock);
    return item;
}

static void pool_return(struct pool *pool, void *item)
{
    pthread_mutex_lock(&pool->lock);
    if (item)
        pool->idle[pool->idle_count++] = item;
    pthread_mutex_unlock(&pool->lock);
    sem_post(&pool->turns);
}

struct coder *coder_new(const struct coder_options *options)
{
    struct coder *coder = calloc(1, sizeof *coder);
    if (coder) {
        coder->options = *options;
        coder->writing = codec_hold(options->writing);
        pthread_mutex_init(&coder->lock, NULL);
        pool_init(&coder->encoders);
        pool_init(&coder->decoders);
        for (int i = 0; i < WIDE_SHELVES; i++)
            pthread_mutex_init(&coder->shelves[i].lock, NULL);
    }
    return coder;
}

void coder_free(struct coder *coder)
{
    if (!coder)
        return;
    for (unsigned i = 0; i < coder->encoders.idle_count; i++)
        encoder_free(coder->encoders.idle[i]);
    for (unsigned i = 0; i < coder->decoders.idle_count; i++)
        decoder_free(coder->decoders.idle[i]);
    for (int i = 0; i < WIDE_SHELVES; i++)
        free(coder->shelves[i].text);
    codec_free(coder->writing);
    free(coder);
}

void coder_set_writing(struct coder *coder, const struct codec *codec)
{
    pthread_mutex_lock(&coder->lock);
    struct codec *old = coder->writing;
    coder->writing = codec_hold(codec);
    pthread_mutex_unlock(&coder->lock);
    codec_free(old);
}

struct codec *coder_writing(struct coder *coder)
{
    pthread_mutex_lock(&coder->lock);
    struct codec *codec = codec_hold(coder->writing);
    pthread_mutex_unlock(&coder->lock);
    return codec;
}

static int encode(struct coder *coder, enum effort effort, const uint8_t *text, size_t size,
                  uint8_t stored[BLOCK_MAX_STORED_BYTES])
{
    struct encoder *encoder = pool_take(&coder->encoders);
    if (!encoder)
        encoder = encoder_new(coder->options.coding_flags);
    struct codec *codec = coder_writing(coder);
    int result = -ENOMEM;
    if (encoder) {
        encoder_set_effort(encoder, effort);
        result = (int)(size > BLOCK_BYTES ? block_encode_wide : block_encode)(encoder, codec, text,
                                                                              size, stored);
    }
    codec_free(codec);
    pool_return(&coder->encoders, encoder);
    return result;
}

int coder_encode(struct coder *coder, const uint8_t *text, size_t size,
                 uint8_t stored[BLOCK_MAX_STORED_BYTES])
{
    return encode(coder, effort_of(coder->options.coding_flags), text, size, stored);
}

int coder_encode_fast(struct coder *coder, const uint8_t *text, size_t size,
                      uint8_t stored[BLOCK_MAX_STORED_BYTES])
{
    return encode(coder, EFFORT_FAST, text, size, stored);
}

static int find_book(struct coder *coder, uint64_t id, struct codec **codec)
{
    *codec = coder_writing(coder);
    if (*codec && codec_id(*codec) == id)
        return 0;
    codec_free(*codec);
    *codec = NULL;
    return coder->options.find ? coder->options.find(coder->options.context, id, codec)
                               : -E_NO_BOOK;
}

static int decode(struct coder *coder, const uint8_t *stored, size_t size, uint8_t *text,
                  bool has_wide_room)
{
    struct codec *codec = NULL;
    struct block_info info;
    int error = block_inspect(stored, size, &info);
    if (!error && info.mode == BLOCK_BOOK)
        error = find_book(coder, info.book_id, &codec);
    if (error)
        return error;

    struct decoder *decoder = pool_take(&coder->decoders);
    if (!decoder)
        decoder = decoder_new(coder->options.coding_flags);
    int result = -ENOMEM;
    if (decoder)
        result =
            (has_wide_room ? block_decode_wide : block_decode)(decoder, codec, stored, size, text);
    pool_return(&coder->decoders, decoder);
    codec_free(codec);
    return result;
}

int coder_decode(struct coder *coder, const uint8_t *stored, size_t size,
                 uint8_t text[BLOCK_BUFFER_BYTES])
{
    return decode(coder, stored, size, text, false);
}

/* Returns the size of the text. */
static int stock(struct coder *coder, struct wide_shelf *shelf, uint64_t key, const uint8_t *stored,
                 size_t size)
{
    if (!shelf->text && !(shelf->text = malloc(WIDE_BUFFER_BYTES)))
        return -ENOMEM;
    if (shelf->key != key || shelf->size <= 0)
        shelf->size = decode(coder, stored, size, shelf->text, true);
    shelf->key = key;
    return shelf->size;
}

int coder_decode_share(struct coder *coder, uint64_t key, const uint8_t *stored, size_t size,
                       unsigned share, uint8_t text[BLOCK_BUFFER_BYTES])
{
    struct wide_shelf *shelf = &coder->shelves[key % WIDE_SHELVES];
    size_t start = (size_t)share * BLOCK_BYTES;
    pthread_mutex_lock(&shelf->lock);
    int result = stock(coder, shelf, key, stored, size);
    if (result >= 0)
        result =
            (size_t)result > start ? (int)MIN((size_t)result - start, BLOCK_BYTES) : -E_DAMAGED;
    if (result > 0 && shelf->text)
        memcpy(text, shelf->text + start, (size_t)result);
    pthread_mutex_unlock(&shelf->lock);
    return result;
}
