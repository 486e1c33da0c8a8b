/* Maintenance as a daemon would call it: silent, within a thread limit, and ready to stop. */
#include "core/base/fd.h"
#include "core/estimate/estimate.h"
#include "core/maintain/check.h"
#include "core/maintain/compress.h"
#include "core/maintain/decompress.h"
#include "core/maintain/prune.h"
#include "core/maintain/stats.h"
#include "core/packer/packer.h"
#include "core/store/entry_content.h"
#include "core/store/folder.h"
#include "core/store/guard.h"
#include "core/store/open.h"
#include "tests/support/books.h"
#include "tests/support/test.h"

#include <fcntl.h>
#include <ftw.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

enum { FILES = 6, FILE_BYTES = 3 * BLOCK_BYTES };

struct tree {
    char path[32];
    struct store *store;
    struct job job;
    atomic_int calls;   /* of the job's callbacks */
    int cancel_at;      /* the call that cancels it, or 0 */
    atomic_int threads; /* the most that the process had during one */
    uint8_t texts[FILES][FILE_BYTES];
};

static int thread_count(void)
{
    struct stat tasks;
    return stat("/proc/self/task", &tasks) == 0 ? (int)tasks.st_nlink - 2 : INT_MAX;
}

static void on_progress(void *context, uint64_t amount)
{
    struct tree *tree = context;
    int now = thread_count();
    for (int most = tree->threads; most < now;)
        if (atomic_compare_exchange_weak(&tree->threads, &most, now))
            break;
    if (++tree->calls == tree->cancel_at)
        tree->job.cancelled = true;
}

static void on_finding(struct job *job, enum finding kind, const char *path, const char *text)
{
}

static void on_removed(struct job *job, uint64_t id)
{
}

static void ignore_log(const char *format, ...)
{
}

static void reopen(struct tree *tree, bool begins)
{
    if (tree->store)
        assert_ok(store_close(tree->store));
    assert_ok(store_open(tree->path, STORE_WRITE, ignore_log, &tree->store));
    struct codec *book = NULL;
    (void)books_load_current(tree->store, &book);
    if (begins)
        assert_ok(store_begin(tree->store, book, 0));
    codec_free(book);
}

static struct job *new_job(struct tree *tree, unsigned threads, int cancel_at)
{
    tree->job = (struct job){.threads = threads, .context = tree, .on_progress = on_progress};
    tree->calls = tree->threads = 0;
    tree->cancel_at = cancel_at;
    return &tree->job;
}

static int make_tree(void **state)
{
    struct tree *tree = *state = calloc(1, sizeof *tree);
    struct random random = random_start(1);
    memcpy(tree->path, "/tmp/hufffs-test-XXXXXX", sizeof "/tmp/hufffs-test-XXXXXX");
    int dir = open(mkdtemp(tree->path), O_PATH);
    for (int i = 0; i < FILES; i++) {
        int fd = openat(dir, (char[]){(char)('a' + i), 0}, O_WRONLY | O_CREAT, 0600);
        random_text(&random, TEXT_PROSE, tree->texts[i], FILE_BYTES);
        assert_ok(fd_write(fd, tree->texts[i], FILE_BYTES, 0));
        close(fd);
    }
    close(dir);
    reopen(tree, true);
    return 0;
}

static int remove_one(const char *path, const struct stat *status, int type, struct FTW *where)
{
    return remove(path);
}

static int remove_tree(void **state)
{
    struct tree *tree = *state;
    (void)store_close(tree->store);
    int result = nftw(tree->path, remove_one, 8, FTW_DEPTH | FTW_PHYS);
    free(tree);
    return result;
}

static struct content *open_file(struct tree *tree, int number)
{
    const char name[] = {(char)('a' + number), 0};
    struct entry entry;
    struct content *content;
    assert_ok(folder_find(tree->store, tree->store->top, name, &entry));
    assert_ok(entry.member ? store_read_entry(tree->store, &entry, &content)
                           : store_change_entry(tree->store, tree->store->coder, &entry, &content));
    entry_close(&entry);
    return content;
}

static void assert_reads(struct content *content, const uint8_t *text)
{
    static uint8_t bytes[FILE_BYTES + 1];
    assert_int_equal(content_read_bytes(content, bytes, sizeof bytes, 0), FILE_BYTES);
    assert_memory_equal(bytes, text, FILE_BYTES);
}

/* Returns how many of the files are blobs. */
static int assert_whole(struct tree *tree)
{
    int blobs = 0;
    for (int i = 0; i < FILES; i++) {
        struct content *content = open_file(tree, i);
        assert_reads(content, tree->texts[i]);
        blobs += content_is_coded(content);
        assert_ok(content_close(content));
    }
    return blobs;
}

static int run_check(struct store *store, struct job *job)
{
    return check_run(&(struct check){store, job, on_finding, .out = -1}, NULL, 0);
}

static int run_stats(struct store *store, struct job *job)
{
    struct stats stats;
    int error = stats_count(store, BY_NOTHING, job, &stats);
    stats_free(&stats);
    return error;
}

static int run_work(struct store *store, struct job *job, int (*step)(struct work *))
{
    struct work work = {store, .job = job};
    int result = work_begin(&work);
    if (result == 0)
        result = step(&work);
    work_end(&work);
    return MIN(result, 0);
}

static int prune(struct work *work)
{
    struct book_file old = train_test_book(TEXT_PROSE, 1 << 12, false);
    assert_ok(books_install(work->store, &old, false));
    free(old.bytes);
    return prune_books(work, on_removed);
}

static int train(struct work *work)
{
    return compress_train(work, 0, false);
}

static int run_prune(struct store *store, struct job *job)
{
    return run_work(store, job, prune);
}

static int run_train(struct store *store, struct job *job)
{
    return run_work(store, job, train);
}

static int run_compress(struct store *store, struct job *job)
{
    return run_work(store, job, compress_tree);
}

static int run_estimate(struct store *store, struct job *job)
{
    return estimate_tree(store, job, &(struct estimate){0});
}

static int (*const works[])(struct store *, struct job *) = {
    run_train, run_compress, run_check, run_stats, run_prune, run_estimate,
};

static void it_prints_nothing(void **state)
{
    struct tree *tree = *state;
    int junk = openat(tree->store->root, "damaged.hcz", O_WRONLY | O_CREAT, 0600);
    assert_ok(fd_write(junk, "\x89HCZ\1\0\0\0", 8, 0));
    close(junk);
    int saved[] = {dup(STDOUT_FILENO), dup(STDERR_FILENO)};
    int caught = memfd_create("output", 0);
    unsigned failures = 0;
    (void)fflush(NULL);
    dup2(caught, STDOUT_FILENO);
    dup2(caught, STDERR_FILENO);
    for (size_t i = 0; i < COUNT_OF(works); i++) {
        (void)works[i](tree->store, new_job(tree, 2, 0));
        failures += tree->job.failures;
    }
    (void)fflush(NULL);
    for (int i = 0; i < 2; i++) {
        dup2(saved[i], STDOUT_FILENO + i);
        close(saved[i]);
    }
    assert_true(failures > 0);
    assert_int_equal(lseek(caught, 0, SEEK_END), 0);
    close(caught);
}

static void it_keeps_to_one_thread(void **state)
{
    struct tree *tree = *state;
    for (size_t i = 0; i < COUNT_OF(works); i++) {
        assert_ok(works[i](tree->store, new_job(tree, 1, 0)));
        assert_int_equal(tree->threads, 1); /* 0 if it told of no progress */
    }
    assert_int_equal(assert_whole(tree), FILES);
}

/* Cancelled at each point in turn, it leaves every file whole, and the next run goes on. */
static void it_can_be_cancelled_anywhere(void **state)
{
    struct tree *tree = *state;
    for (size_t i = 0; i < COUNT_OF(works); i++) {
        int result;
        int at = 1;
        for (; (result = works[i](tree->store, new_job(tree, 1, at))) == -ECANCELED;
             at += 1 + at / 4) {
            assert_int_equal(tree->job.failures, 0);
            assert_whole(tree);
        }
        assert_ok(result);
        assert_true(at > 1);
    }
    assert_int_equal(assert_whole(tree), FILES);

    reopen(tree, false);
    assert_fails(decompress_tree(tree->store, new_job(tree, 1, 3)), ECANCELED);
    reopen(tree, true);
    assert_true(assert_whole(tree) > 0);
}

static void packing_keeps_to_one_thread_and_can_be_cancelled_anywhere(void **state)
{
    struct tree *tree = *state;
    int result;
    int at = 1;
    for (; (result = run_work(tree->store, new_job(tree, 1, at), pack_tree)) == -ECANCELED;
         at += 1 + at / 8) {
        assert_int_equal(tree->job.failures, 0);
        assert_int_equal(tree->threads, 1);
        assert_whole(tree);
    }
    assert_ok(result);
    assert_true(at > FILES);
    assert_int_equal(tree->store->catalog->count, 1);

    reopen(tree, false);
    assert_fails(decompress_tree(tree->store, new_job(tree, 1, 3)), ECANCELED);
    reopen(tree, true);
    assert_int_equal(assert_whole(tree), 0);
    assert_fails(check_call(faccessat(tree->store->root, "a", F_OK, 0)), ENOENT);
}

static void a_cancelled_job_still_counts_its_failures(void **state)
{
    struct job job = {.cancelled = true};
    assert_fails(job_fail(&job, "cut short", -ECANCELED), ECANCELED);
    assert_int_equal(job.failures, 0);
    assert_fails(job_fail(&job, "in use", -E_IN_USE), ECANCELED);
    assert_int_equal(job.failures, 1);
}

static uint64_t book_of_block(struct content *content, uint64_t block)
{
    static uint8_t stored[BLOCK_MAX_STORED_BYTES];
    struct block_info info;
    int size = content_read_stored(content, block, stored);
    assert_ok(block_inspect(stored, size, &info));
    assert_int_equal(info.mode, BLOCK_BOOK);
    return info.book_id;
}

static void the_writing_book_changes_under_an_open_file(void **state)
{
    struct tree *tree = *state;
    assert_ok(run_train(tree->store, new_job(tree, 2, 0)));
    assert_ok(run_compress(tree->store, new_job(tree, 2, 0)));
    struct content *content = open_file(tree, 0);
    uint64_t old_id = book_of_block(content, 0);

    struct book_file file = train_test_book(TEXT_PROSE, 1 << 20, false);
    struct codec *codec;
    assert_ok(book_file_unpack(&file, true, &codec));
    assert_ok(guard_switch_book(tree->store, &file, codec));
    codec_free(codec);
    free(file.bytes);
    assert_ok(content_write(content, 1, tree->texts[0] + BLOCK_BYTES, BLOCK_BYTES));
    assert_ok(content_commit(content));
    assert_int_not_equal(file.id, old_id);
    assert_int_equal(book_of_block(content, 0), old_id);
    assert_int_equal(book_of_block(content, 1), file.id);
    assert_reads(content, tree->texts[0]);
    assert_ok(content_close(content));
    reopen(tree, true);
    assert_int_equal(assert_whole(tree), FILES);
}

static void a_file_that_has_taken_the_name_is_not_opened_for_a_change(void **state)
{
    struct tree *tree = *state;
    struct store *store = tree->store;
    struct entry entry;
    struct content *content;
    assert_ok(folder_find(store, store->top, "a", &entry));
    assert_ok(renameat(store->root, "b", store->root, "a"));
    assert_int_equal(store_change_entry(store, store->coder, &entry, &content), -E_CHANGED);
    entry_close(&entry);
}

#define on_tree(test) cmocka_unit_test_setup_teardown(test, make_tree, remove_tree)

int main(void)
{
    const struct CMUnitTest tests[] = {
        on_tree(it_keeps_to_one_thread),
        on_tree(it_prints_nothing),
        on_tree(it_can_be_cancelled_anywhere),
        on_tree(packing_keeps_to_one_thread_and_can_be_cancelled_anywhere),
        cmocka_unit_test(a_cancelled_job_still_counts_its_failures),
        on_tree(the_writing_book_changes_under_an_open_file),
        on_tree(a_file_that_has_taken_the_name_is_not_opened_for_a_change),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
