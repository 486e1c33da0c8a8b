/* The checks that the sanitizer builds make, switched on here in every build. */
#undef CHECK_LOCKS
#define CHECK_LOCKS 1
#include "core/base/lock_order.c" /* NOLINT(bugprone-suspicious-include) */

#include "tests/support/test.h"

#include <signal.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

static struct rwlock low;
static struct rwlock high;
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;

/* Each letter is one call. A small letter is for the low lock, and a capital for the high one. */
static void play(const char *steps)
{
    rwlock_init(&low, 1);
    rwlock_init(&high, 2);
    for (; *steps; steps++) {
        struct rwlock *lock = *steps >= 'a' ? &low : &high;
        switch (*steps | 0x20) {
        case 's':
            rwlock_share(lock);
            break;
        case 't':
            rwlock_take(lock);
            break;
        case 'y':
            (void)rwlock_try_take(lock, 0);
            break;
        case 'r':
            rwlock_release(lock);
            break;
        case 'h':
            assert_held(lock);
            break;
        case 'x':
            assert_exclusive(lock);
            break;
        case 'n':
            assert_none_held();
            break;
        case 'm':
            pthread_mutex_lock(&mutex);
            break;
        default:
            assert_locked(&mutex);
            break;
        }
    }
}

static bool aborts(const char *steps)
{
    pid_t child = fork();
    if (child == 0) {
        close(STDERR_FILENO);
        setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
        play(steps);
        _exit(0);
    }
    int status;
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_true(status == 0 || (WIFSIGNALED(status) && WTERMSIG(status) == SIGABRT));
    return status != 0;
}

static void locks_are_taken_in_order(void **state)
{
    assert_false(aborts("sTrR"));
    assert_false(aborts("TRt"));
    assert_false(aborts("Ty"));
    assert_true(aborts("St"));
    assert_true(aborts("Ts"));
    assert_true(aborts("ss"));
}

static void preconditions_are_asserted(void **state)
{
    assert_false(aborts("shTHXrRnml"));
    assert_true(aborts("Th"));
    assert_true(aborts("sx"));
    assert_true(aborts("trh"));
    assert_true(aborts("sn"));
    assert_true(aborts("l"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(locks_are_taken_in_order),
        cmocka_unit_test(preconditions_are_asserted),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
