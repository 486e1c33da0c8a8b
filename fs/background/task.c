#include "fs/background/task.h"

#include "core/base/error.h"
#include "core/maintain/compress.h"
#include "core/maintain/prune.h"
#include "core/packer/packer.h"
#include "core/store/books.h"

#include <sys/param.h>

static struct task_result run_check(struct store *store, const struct task *task, int salvage,
                                    struct job *job)
{
    struct check check = {store, job, task->on_finding, salvage, .part = task->part};
    int error = check_run(&check, (const char *const *)task->paths.items, (int)task->paths.count);
    return (struct task_result){
        error, {check.files, check.bytes, check.damaged, check.conflicts, check.leftovers}};
}

/* A book made of nothing replaces no other. */
static int take_book(struct work *work, struct book_file file)
{
    struct codec *codec = NULL;
    int error = book_file_unpack(&file, true, &codec);
    if (!error && (!codec_is_empty(codec) || books_current(work->store, &(uint64_t){0}) < 0))
        error = work_switch_book(work, &file, codec);
    codec_free(codec);
    return error;
}

static int convert(struct work *work, const struct task *task)
{
    int error = task->book.bytes ? take_book(work, task->book) : 0;
    struct codec *book = coder_writing(work->coder);
    if (!error && !book && !compress_needs_book(work->store))
        error = -E_NO_BOOK;
    codec_free(book);
    return error ? error : (task->kind == TASK_PACK ? pack_tree : compress_tree)(work);
}

struct task_result task_run(struct store *store, const struct task *task, int salvage,
                            struct job *job)
{
    if (task->kind == TASK_CHECK)
        return run_check(store, task, salvage, job);
    struct work work = {store, job, task->effort, .part = task->part};
    int result = work_begin(&work);
    if (result == 0)
        result =
            task->kind == TASK_PRUNE ? prune_books(&work, task->on_removed) : convert(&work, task);
    work_end(&work);
    return (struct task_result){MIN(result, 0),
                                {[COUNT_FILES] = work.files,
                                 [COUNT_LEFT] = work.left,
                                 [COUNT_REMOVED] = (uint64_t)MAX(result, 0)}};
}
