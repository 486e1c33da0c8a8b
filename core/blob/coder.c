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

struct coder {
    struct coder_options options;
    struct pool encoders;
    struct pool decoders;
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
        pool_init(&coder->encoders);
        pool_init(&coder->decoders);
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
    free(coder);
}

int coder_encode(struct coder *coder, const uint8_t *text, size_t size,
                 uint8_t stored[BLOCK_MAX_STORED_BYTES])
{
    struct encoder *encoder = pool_take(&coder->encoders);
    if (!encoder)
        encoder = encoder_new(coder->options.coding_flags);
    int result =
        encoder ? (int)block_encode(encoder, coder->options.writing, text, size, stored) : -ENOMEM;
    pool_return(&coder->encoders, encoder);
    return result;
}

int coder_decode(struct coder *coder, const uint8_t *stored, size_t size,
                 uint8_t text[BLOCK_BUFFER_BYTES])
{
    const struct coder_options *options = &coder->options;
    const struct codec *codec = options->writing;
    struct block_info info;
    int error = block_inspect(stored, size, &info);
    if (!error && info.mode == BLOCK_BOOK && (!codec || codec_id(codec) != info.book_id))
        error = options->find ? options->find(options->context, info.book_id, &codec) : -E_NO_BOOK;
    if (error)
        return error;

    struct decoder *decoder = pool_take(&coder->decoders);
    if (!decoder)
        decoder = decoder_new(options->coding_flags);
    int result = decoder ? block_decode(decoder, codec, stored, size, text) : -ENOMEM;
    pool_return(&coder->decoders, decoder);
    return result;
}
