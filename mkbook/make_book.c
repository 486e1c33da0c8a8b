#include "mkbook/make_book.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/cli/message.h"
#include "core/cli/output.h"
#include "core/cli/terminal.h"
#include "core/store/books.h"
#include "core/train/learn.h"
#include "core/train/train.h"

#include <stdlib.h>
#include <unistd.h>

static int report(const struct learned *learned, struct job *job)
{
    const struct sample *sample = &learned->sample;
    const struct book_file *file = &learned->file;
    int64_t stored = train_estimate(sample, learned->codec, job);
    if (stored >= 0)
        fprintf(stderr,
                "files:    %" PRIu64 "\nbytes:    %" PRIu64 " (%zu sampled)\nentries:  %" PRIu32
                "\nbook:     %zu bytes, id " BOOK_ID_FORMAT "\nratio:    %.2f expected, book "
                "counted\n",
                sample->files, sample->tree_bytes, sample->bytes,
                book_entry_count(codec_book(learned->codec)), file->size, file->id,
                (double)sample->tree_bytes / ((double)stored + (double)file->size));
    return stored < 0 ? (int)stored : 0;
}

static void explain_path(void *context, const char *path, int error)
{
    (void)context;
    if (error == -EISDIR)
        complain("%s is a directory; give -R to descend into it", path);
    else
        complain("%s: %s; name a file, or a directory with -R", path, error_text(error));
}

static int write_book(const struct book_order *order, int fd, struct job *job)
{
    struct stat status;
    if (fstat(fd, &status) < 0)
        return last_error();
    struct learned learned;
    const struct learn_options options = {
        {order->recursive, .output = &status}, 0, order->words_only};
    int error =
        learn_book((const char *const *)order->paths, order->path_count, &options, job, &learned);
    if (!error)
        error = fd_write(fd, learned.file.bytes, learned.file.size, AT_POSITION);
    if (!error && order->verbose)
        error = report(&learned, job);
    else if (!error && !order->quiet && isatty(STDERR_FILENO))
        complain("learned %" PRIu32 " words and phrases from %" PRIu64 " files; the book has %s",
                 book_entry_count(codec_book(learned.codec)), learned.sample.files,
                 human_size(learned.file.size).text);
    if (!error && S_ISREG(status.st_mode) && status.st_mode & (S_IRGRP | S_IROTH))
        complain("warning: other users can read the book, which holds words of your files; use -o, "
                 "or 'chmod 600' it");
    learned_free(&learned);
    return error;
}

int make_book(const struct book_order *order)
{
    struct output output;
    int error = output_open(&output, order->output, order->replace);
    if (!error && isatty(output.fd)) {
        (void)output_finish(&output, -ENOTTY, false);
        return usage_error("a book is binary and will not be written to a terminal; use -o FILE "
                           "or '> FILE'");
    }
    struct terminal terminal;
    struct job *job = terminal_start(&terminal);
    job->on_failure = explain_path;
    error = output_finish(&output, error ? error : write_book(order, output.fd, job), true);
    if (error && job->failures == 0)
        complain("%s: %s%s", order->output ? order->output : "standard output", error_text(error),
                 error == -EEXIST ? "; give -f to replace it" : "");
    return error ? EXIT_FAILURE : EXIT_SUCCESS;
}
