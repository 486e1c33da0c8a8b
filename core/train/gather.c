#include "core/train/gather.h"

#include "core/base/bytes.h"
#include "core/base/checksum.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/path.h"
#include "core/store/book_search.h"
#include "core/store/entry_content.h"
#include "core/store/walk.h"

#include <fcntl.h>
#include <stdlib.h>

struct gathering {
    const struct gather_options *options;
    struct sample *sample;
    struct book_search books;
    struct coder *coder;
    struct job *job;
    struct store *store;  /* the backing directory that the walk is in, or NULL */
    size_t prefix_length; /* of the path that was named: it has no say in the sample */
    uint8_t text[BLOCK_BUFFER_BYTES];

    uint8_t joined[BLOCK_BYTES];
    size_t joined_size;
    uint64_t joined_lot;
};

static int offer_blocks(struct gathering *run, struct content *content, const char *name)
{
    struct sample *sample = run->sample;
    int result;
    for (uint64_t block = 0, end; (result = content_next_data(content, &block, &end)) > 0;) {
        for (; block < end; block++) {
            uint64_t lot = hash_bytes(name, strlen(name), block);
            int size = sample_wants(sample, lot) ? content_read(content, block, run->text) : 0;
            if (size > 0 && block == 0 && book_file_has_magic(run->text, (size_t)size))
                return 0;
            int error = size > 0 ? sample_add(sample, lot, run->text, (size_t)size) : size;
            if (error)
                return error;
            uint64_t bytes = MIN(content_size(content) - block * BLOCK_BYTES, BLOCK_BYTES);
            sample->tree_bytes += bytes;
            if (job_advance(run->job, bytes) < 0)
                return -ECANCELED;
        }
    }
    sample->files++;
    return result;
}

static int flush_joined(struct gathering *run)
{
    size_t size = run->joined_size;
    run->joined_size = 0;
    return sample_wants(run->sample, run->joined_lot)
               ? sample_add(run->sample, run->joined_lot, run->joined, size)
               : 0;
}

static int offer_joined(struct gathering *run, struct content *content, const char *name)
{
    uint64_t size = content_size(content);
    int error = 0;
    for (uint64_t at = 0, part; at < size && !error; at += part) {
        if (run->joined_size == 0)
            run->joined_lot = hash_bytes(name, strlen(name), at);
        part = MIN(size - at, BLOCK_BYTES - run->joined_size);
        ssize_t got = sample_wants(run->sample, run->joined_lot)
                          ? content_read_bytes(content, run->joined + run->joined_size, part, at)
                          : (ssize_t)part;
        if (got < 0)
            return (int)got;
        run->joined_size += (size_t)got;
        error = run->joined_size == BLOCK_BYTES ? flush_joined(run) : 0;
    }
    run->sample->files++;
    run->sample->tree_bytes += size;
    return error ? error : job_advance(run->job, size);
}

/* Takes over the content. */
static int offer_content(struct gathering *run, struct content *content, const char *name)
{
    bool joins = run->options->joins && content_size(content) <= PACKED_FILE_MAX_BYTES;
    int error = (joins ? offer_joined : offer_blocks)(run, content, name);
    (void)content_close(content);
    return error;
}

static int offer_file(struct gathering *run, int fd, enum content_kind kind, const char *name)
{
    struct content *content;
    int error = content_open(fd, kind, &(struct content_setup){.coder = run->coder}, &content);
    return error ? error : offer_content(run, content, name);
}

static int offer_entry(struct gathering *run, const struct entry *entry, const char *name)
{
    if (!entry->member)
        return offer_file(run, entry_open(entry, O_RDONLY), entry_kind(entry), name);
    struct content *content;
    int error = store_read_entry(run->store, entry, &content);
    return error ? error : offer_content(run, content, name);
}

static int warn(void *context, const char *path, int error)
{
    struct gathering *run = context;
    if (error == -ENOMEM || error == -ECANCELED)
        return error;
    if (!run->options->quiet)
        job_say(run->job, "warning: %s: %s; skipped", path, error_text(error));
    return 0;
}

static bool is_wanted(const struct gathering *run, const struct stat *status)
{
    const struct stat *output = run->options->output;
    return S_ISREG(status->st_mode) && !(output && same_inode(output, status));
}

static int visit(void *context, const struct entry *entry, const char *path);

static int gather_folder(struct gathering *run, struct store *store, int dir, const char *path)
{
    struct store *outer = run->store;
    struct folder folder = {dir, 0};
    int error = store ? folder_number_alone(store, dir, &folder.number) : 0;
    run->store = store;
    if (!error)
        error = walk_folder(store, folder, path,
                            &(struct walker){visit, warn, .context = run, .job = run->job});
    run->store = outer;
    return error;
}

static int visit(void *context, const struct entry *entry, const char *path)
{
    struct gathering *run = context;
    struct store *inner = book_search_add_entry(&run->books, entry);
    if (inner)
        return first_error(gather_folder(run, inner, inner->root, path), WALK_SKIP);
    if (!is_wanted(run, &entry->status))
        return 0;
    const char *name = path + run->prefix_length;
    int error = offer_entry(run, entry, name + (*name == '/'));
    return error && error != -ENOENT ? warn(run, path, error) : 0;
}

static int gather_file(struct gathering *run, const char *path, int path_fd)
{
    const char *name;
    int dir = dir_of_path(path, &name);
    if (dir < 0)
        return dir;
    int fd = fd_reopen(path_fd, O_RDONLY);
    bool is_blob = fd >= 0 && name_blob_stem(name) && !name_starts_as_plain(fd);
    if (is_blob)
        (void)book_search_add_around(&run->books, dir);
    fd_close(dir);
    return offer_file(run, fd, is_blob ? CONTENT_BLOB : CONTENT_PLAIN, name);
}

static int gather_path(struct gathering *run, const char *path)
{
    struct stat status = {0};
    int fd = open(path, O_PATH | O_CLOEXEC);
    int error = fd < 0 || fstat(fd, &status) < 0 ? last_error() : 0;
    bool is_dir = !error && S_ISDIR(status.st_mode);
    if (is_dir && !run->options->recursive) {
        error = -EISDIR;
    } else if (is_dir) {
        run->prefix_length = strlen(path);
        error = gather_folder(run, book_search_add_around(&run->books, fd), fd, path);
    } else if (!error) {
        if (run->options->recursive)
            job_say(run->job, "warning: %s is not a directory, so -R does nothing for it", path);
        if (!S_ISREG(status.st_mode))
            job_say(run->job, "warning: %s is not a regular file; skipped", path);
        error = is_wanted(run, &status) ? gather_file(run, path, fd) : 0;
        error = error ? warn(run, path, error) : 0;
    }
    fd_close(fd);
    if (error)
        (void)job_fail(run->job, path, error);
    return error;
}

int gather_sample(const char *const *paths, int count, const struct gather_options *options,
                  struct job *job, struct sample *sample)
{
    struct gathering run = {.options = options, .sample = sample, .books.job = job, .job = job};
    run.coder = book_search_coder(&run.books, NULL, EFFORT_NORMAL);
    int error = run.coder ? 0 : -ENOMEM;
    job_begin(job, "reading", 0, IN_BYTES);
    for (int i = 0; i < count && !error; i++)
        error = gather_path(&run, paths[i]);
    job_end(job);
    error = first_error(error, flush_joined(&run));
    sample_finish(sample);
    coder_free(run.coder);
    book_search_free(&run.books);
    return error;
}
