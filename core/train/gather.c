#include "core/train/gather.h"

#include "core/base/bytes.h"
#include "core/base/checksum.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/path.h"
#include "core/cli/progress.h"
#include "core/store/book_search.h"
#include "core/store/walk.h"

#include <fcntl.h>
#include <stdlib.h>

struct gathering {
    const struct gather_options *options;
    struct sample *sample;
    struct book_search books;
    struct coder *coder;
    struct progress progress;
    size_t prefix_length; /* of the path that was named: it has no say in the sample */
    uint8_t text[BLOCK_BUFFER_BYTES];
};

static int offer_blocks(struct gathering *job, struct content *content, const char *name)
{
    struct sample *sample = job->sample;
    int result;
    for (uint64_t block = 0, end; (result = content_next_data(content, &block, &end)) > 0;) {
        for (; block < end; block++) {
            uint64_t lot = hash_bytes(name, strlen(name), block);
            int size = sample_wants(sample, lot) ? content_read(content, block, job->text) : 0;
            if (size > 0 && block == 0 && book_file_has_magic(job->text, (size_t)size))
                return 0;
            int error = size > 0 ? sample_add(sample, lot, job->text, (size_t)size) : size;
            if (error)
                return error;
            uint64_t bytes = MIN(content->size - block * BLOCK_BYTES, BLOCK_BYTES);
            sample->tree_bytes += bytes;
            progress_add(&job->progress, bytes);
        }
    }
    sample->files++;
    return result;
}

static int offer_file(struct gathering *job, int fd, bool is_blob, const char *name)
{
    struct content content;
    int error = content_open(&content, fd, is_blob, job->coder, NULL);
    if (!error)
        error = offer_blocks(job, &content, name);
    content_close(&content);
    return error;
}

static int warn(void *context, const char *path, int error)
{
    struct gathering *job = context;
    if (error == -ENOMEM)
        return error;
    if (!job->options->quiet)
        complain("warning: %s: %s; skipped", path, error_text(error));
    return 0;
}

static bool is_wanted(const struct gathering *job, const struct stat *status)
{
    const struct stat *output = job->options->output;
    return S_ISREG(status->st_mode) && !(output && same_inode(output, status));
}

static int visit(void *context, const struct entry *entry, const char *path)
{
    struct gathering *job = context;
    book_search_add_entry(&job->books, entry);
    if (!is_wanted(job, &entry->status))
        return 0;
    const char *name = path + job->prefix_length;
    int error =
        offer_file(job, entry_open(entry, O_RDONLY), entry_is_blob(entry), name + (*name == '/'));
    return error && error != -ENOENT ? warn(job, path, error) : 0;
}

static int gather_file(struct gathering *job, const char *path, int path_fd)
{
    const char *name;
    int dir = dir_of_path(path, &name);
    if (dir < 0)
        return dir;
    int fd = fd_reopen(path_fd, O_RDONLY);
    bool is_blob = fd >= 0 && name_blob_stem(name) && !name_starts_as_plain(fd);
    if (is_blob)
        book_search_add_around(&job->books, dir);
    fd_close(dir);
    return offer_file(job, fd, is_blob, name);
}

static int gather_path(struct gathering *job, const char *path)
{
    struct stat status = {0};
    int fd = open(path, O_PATH | O_CLOEXEC);
    int error = fd < 0 || fstat(fd, &status) < 0 ? last_error() : 0;
    bool is_dir = !error && S_ISDIR(status.st_mode);
    if (is_dir && !job->options->recursive) {
        error = -EISDIR;
    } else if (is_dir) {
        job->prefix_length = strlen(path);
        book_search_add_around(&job->books, fd);
        error = walk_tree(fd, path, &(struct walker){visit, warn, .context = job});
    } else if (!error) {
        if (job->options->recursive)
            complain("warning: %s is not a directory, so -R does nothing for it", path);
        if (!S_ISREG(status.st_mode))
            complain("warning: %s is not a regular file; skipped", path);
        error = is_wanted(job, &status) ? gather_file(job, path, fd) : 0;
        error = error ? warn(job, path, error) : 0;
    }
    fd_close(fd);
    if (error == -EISDIR)
        complain("%s is a directory; give -R to descend into it", path);
    else if (error)
        complain("%s: %s; name a file, or a directory with -R", path, error_text(error));
    return error;
}

int gather_sample(char *const *paths, int count, const struct gather_options *options,
                  struct sample *sample)
{
    struct gathering job = {.options = options, .sample = sample, .books = BOOK_SEARCH_INIT};
    job.coder = coder_new(&(struct coder_options){.find = book_search_find, .context = &job.books});
    int error = job.coder ? 0 : -ENOMEM;
    progress_start(&job.progress, "reading", 0, true);
    for (int i = 0; i < count && !error; i++)
        error = gather_path(&job, paths[i]);
    progress_end(&job.progress);
    sample_finish(sample);
    coder_free(job.coder);
    book_search_free(&job.books);
    return error;
}
