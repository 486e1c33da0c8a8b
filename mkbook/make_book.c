#include "mkbook/make_book.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/cli/output.h"
#include "core/store/books.h"
#include "core/train/gather.h"
#include "core/train/train.h"

#include <stdlib.h>
#include <unistd.h>

static int report(const struct sample *sample, struct book_file *file)
{
    struct codec *codec;
    int error = book_file_unpack(file, true, &codec);
    if (error)
        return error;
    int64_t stored = train_estimate(sample, codec);
    if (stored >= 0)
        fprintf(stderr,
                "files:    %" PRIu64 "\nbytes:    %" PRIu64 " (%zu sampled)\nentries:  %" PRIu32
                "\nbook:     %zu bytes, id " BOOK_ID_FORMAT "\nratio:    %.2f expected, book "
                "counted\n",
                sample->files, sample->tree_bytes, sample->bytes,
                book_entry_count(codec_book(codec)), file->size, file->id,
                (double)sample->tree_bytes / ((double)stored + (double)file->size));
    codec_free(codec);
    return stored < 0 ? (int)stored : 0;
}

static int write_book(const struct book_order *order, const struct sample *sample, int fd)
{
    struct book_file file = {0};
    int error = train_book(sample, order->words_only, &file);
    if (!error)
        error = fd_write(fd, file.bytes, file.size, AT_POSITION);
    if (!error && order->verbose)
        error = report(sample, &file);
    free(file.bytes);
    return error;
}

int make_book(const struct book_order *order)
{
    struct output output;
    struct stat status;
    int error = output_open(&output, order->output, order->replace);
    if (!error && isatty(output.fd)) {
        (void)output_finish(&output, -ENOTTY, false);
        return usage_error("a book is binary and will not be written to a terminal; use -o FILE "
                           "or '> FILE'");
    }
    if (!error)
        error = check_call(fstat(output.fd, &status));

    struct sample sample = {.max_bytes = SAMPLE_MAX_BYTES};
    struct gather_options options = {.recursive = order->recursive, .output = &status};
    int told = error ? 0 : gather_sample(order->paths, order->path_count, &options, &sample);
    if (!error && !told)
        error = write_book(order, &sample, output.fd);
    sample_free(&sample);

    error = output_finish(&output, first_error(error, told), true);
    if (error && !told)
        complain("%s: %s%s", order->output ? order->output : "standard output", error_text(error),
                 error == -EEXIST ? "; give -f to replace it" : "");
    return error ? EXIT_FAILURE : EXIT_SUCCESS;
}
