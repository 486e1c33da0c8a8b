/* Books come and go in memory, and no reader waits for another's book. */
#include "core/base/clock.h"
#include "core/blob/book_cache.h"
#include "tests/support/books.h"
#include "tests/support/test.h"

#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <unistd.h>

enum { SLOW = 1, MISSING = 9, IDS = 10, PATIENCE_MS = 20000 };

struct library {
    atomic_int loads[IDS];
    sem_t slow_began;
    sem_t slow_may_end;
    atomic_bool slow_gave_up;
    struct book_cache *cache;
};

static struct codec *make_codec(uint64_t id)
{
    struct codec *codec;
    struct token entry = {(const uint8_t *)"word", 4};
    if (codec_new(book_of(&entry, 1), id, false, &codec) < 0)
        abort();
    return codec;
}

static int load(void *context, uint64_t id, struct codec **codec)
{
    struct library *library = context;
    library->loads[id]++;
    if (id == SLOW) {
        struct timespec deadline = clock_in_ms(CLOCK_REALTIME, PATIENCE_MS);
        sem_post(&library->slow_began);
        library->slow_gave_up = sem_timedwait(&library->slow_may_end, &deadline) < 0;
    }
    *codec = id == MISSING ? NULL : make_codec(id);
    return *codec ? 0 : -E_NO_BOOK;
}

static void start(struct library *library, size_t books_that_fit)
{
    struct codec *sample = make_codec(0);
    *library = (struct library){0};
    sem_init(&library->slow_began, 0, 0);
    sem_init(&library->slow_may_end, 0, 0);
    library->cache = book_cache_new(load, library, books_that_fit * codec_bytes(sample));
    codec_free(sample);
}

static bool use(struct library *library, uint64_t id)
{
    struct codec *codec;
    bool found = book_cache_find(library->cache, id, &codec) == 0 && codec_id(codec) == id;
    codec_free(codec);
    return found;
}

static void *use_slow(void *library)
{
    return use(library, SLOW) ? library : NULL;
}

static void only_those_who_want_a_book_wait_for_it(void **state)
{
    struct library library;
    pthread_t readers[2];
    start(&library, 4);
    assert_true(use(&library, 2));
    for (int i = 0; i < 2; i++)
        assert_ok(pthread_create(&readers[i], NULL, use_slow, &library));
    sem_wait(&library.slow_began);
    assert_true(use(&library, 2));
    assert_true(use(&library, 3));
    usleep(50000); /* time for the second reader to start a load of its own, wrongly */
    sem_post(&library.slow_may_end);
    for (int i = 0; i < 2; i++) {
        void *found;
        pthread_join(readers[i], &found);
        assert_non_null(found);
    }
    assert_false(library.slow_gave_up);
    assert_int_equal(library.loads[SLOW], 1);
    book_cache_free(library.cache);
}

static void the_book_unused_longest_goes_first(void **state)
{
    struct library library;
    start(&library, 2);
    for (const char *id = "2324232"; *id; id++)
        assert_true(use(&library, *id - '0'));
    assert_int_equal(library.loads[2], 1);
    assert_int_equal(library.loads[3], 2);
    assert_int_equal(library.loads[4], 1);
    book_cache_free(library.cache);
}

static void a_reader_keeps_a_book_that_was_let_go(void **state)
{
    struct library library;
    struct codec *held;
    start(&library, 0);
    assert_ok(book_cache_find(library.cache, 2, &held));
    assert_true(use(&library, 3) && use(&library, 2));
    assert_int_equal(library.loads[2], 2);
    book_cache_free(library.cache);
    struct token word = {(const uint8_t *)"word", 4};
    assert_int_equal(book_find(codec_book(held), word), SYMBOL_ENTRY);
    codec_free(held);
}

static void a_pinned_book_stays_and_a_missing_one_is_sought_again(void **state)
{
    struct library library;
    struct codec *pinned = make_codec(5);
    start(&library, 0);
    assert_ok(book_cache_pin(library.cache, pinned));
    codec_free(pinned);
    assert_true(use(&library, 2) && use(&library, 3) && use(&library, 5));
    assert_int_equal(library.loads[5], 0);
    assert_false(use(&library, MISSING));
    assert_false(use(&library, MISSING));
    assert_int_equal(library.loads[MISSING], 2);
    book_cache_free(library.cache);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(only_those_who_want_a_book_wait_for_it),
        cmocka_unit_test(the_book_unused_longest_goes_first),
        cmocka_unit_test(a_reader_keeps_a_book_that_was_let_go),
        cmocka_unit_test(a_pinned_book_stays_and_a_missing_one_is_sought_again),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
