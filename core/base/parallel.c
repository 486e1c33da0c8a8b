#include "core/base/parallel.h"

#include "core/base/bytes.h"

#include <pthread.h>
#include <stdatomic.h>

struct loop {
    parallel_turn *turn;
    void *context;
    size_t count;
    atomic_size_t next_index;
    atomic_uint next_thread;
    atomic_int error;
};

static void *take_turns(void *argument)
{
    struct loop *loop = argument;
    unsigned thread = loop->next_thread++;
    while (loop->error == 0) {
        size_t index = loop->next_index++;
        if (index >= loop->count)
            break;
        int none = 0;
        int error = loop->turn(loop->context, index, thread);
        if (error < 0)
            atomic_compare_exchange_strong(&loop->error, &none, error);
    }
    return NULL;
}

int parallel_for(size_t count, unsigned threads, parallel_turn *turn, void *context)
{
    struct loop loop = {.turn = turn, .context = context, .count = count};
    pthread_t helpers[PARALLEL_MAX_THREADS];
    size_t wanted = MIN(MIN(threads, count), PARALLEL_MAX_THREADS);
    size_t started = 0;
    while (started + 1 < wanted && pthread_create(&helpers[started], NULL, take_turns, &loop) == 0)
        started++;
    take_turns(&loop);
    while (started > 0)
        pthread_join(helpers[--started], NULL);
    return loop.error;
}
