#include "core/maintain/check.h"

#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/path.h"
#include "core/blob/layout.h"
#include "core/maintain/needs.h"
#include "core/maintain/salvage.h"
#include "core/maintain/totals.h"
#include "core/store/books.h"
#include "core/store/entry_content.h"
#include "core/store/twins.h"
#include "core/store/walk.h"

#include <fcntl.h>
#include <fnmatch.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

/* Neighbouring blocks that fail in the same way are one finding. */
struct bad_range {
    uint64_t first;
    uint64_t end;
    int error;
};

PRINTF_LIKE(4)
static void report(struct check *check, enum finding kind, const char *path, const char *format,
                   ...)
{
    char text[2 * NAME_MAX];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    check->conflicts += kind == FINDING_CONFLICT;
    check->leftovers += kind == FINDING_LEFTOVER;
    check->on_finding(check->job, kind, path, text);
}

static int note_failure(void *check, const char *path, int error)
{
    return job_fail(((struct check *)check)->job, path, error);
}

static void report_range(struct check *check, struct content *content, const char *path,
                         struct bad_range range)
{
    uint64_t start = range.first * BLOCK_BYTES;
    uint64_t last = MIN(range.end * BLOCK_BYTES, content_size(content)) - 1;
    uint64_t book;
    if (range.error == -E_NO_BOOK && usage_of_block(content, range.first, &book))
        report(check, FINDING_DAMAGED, path,
               "bytes %" PRIu64 "-%" PRIu64 ": book " BOOK_ID_FORMAT " is missing", start, last,
               book);
    else if (range.error)
        report(check, FINDING_DAMAGED, path, "bytes %" PRIu64 "-%" PRIu64 ": %s", start, last,
               error_text(range.error));
}

/* Reads every block, and writes it to `copy` unless that is negative. Returns 1 if any is lost. */
static int read_blocks(struct check *check, struct content *content, const char *path, int copy)
{
    uint8_t text[BLOCK_BUFFER_BYTES];
    struct bad_range range = {0};
    uint64_t uncounted = content_is_coded(content) ? content_size(content) : 0;
    int result;
    for (uint64_t block = 0, end; (result = content_next_data(content, &block, &end)) > 0;) {
        for (uint64_t span; block < end; block += span) {
            int size = content_read(content, block, text);
            span = size < 0 ? content_damage_span(content, block) : 1;
            if (size < 0 && (size != range.error || block != range.end)) {
                report_range(check, content, path, range);
                range = (struct bad_range){block, block, size};
            }
            if (size < 0)
                range.end += span;
            else if (copy >= 0 &&
                     (result = fd_write(copy, text, (size_t)size, block * BLOCK_BYTES)))
                return result;
            uint64_t counted = MIN(uncounted, (uint64_t)MAX(size, 0));
            uncounted -= counted;
            if (job_advance(check->job, counted) < 0)
                return -ECANCELED;
        }
    }
    (void)job_advance(check->job, uncounted);
    report_range(check, content, path, range);
    return result < 0 ? result : range.error != 0;
}

/* Returns whether there is damage. */
static bool report_status(struct check *check, struct content *content, const char *path)
{
    struct blob_status status = content_status(content).stored;
    if (status.torn || status.stepped_back)
        report(check, FINDING_UNFINISHED, path,
               "its last change did not reach the disk, or is being made now");
    if (status.mended)
        report(check, FINDING_DAMAGED, path,
               "a flipped bit in its header or index; no byte is lost");
    return status.mended;
}

static int check_file(struct check *check, const struct entry *entry, const char *path)
{
    struct content *content;
    int result = store_read_entry(check->store, entry, &content);
    check->files++;
    if (error_is_format(result) || result == -EIO) {
        report(check, FINDING_DAMAGED, path, "all bytes: %s", error_text(result));
        check->damaged++;
        return 0;
    }
    if (result)
        return result;
    check->bytes += content_size(content);
    int copy = check->out >= 0 ? salvage_file(check->out, path, content_size(content)) : -1;
    if (check->out >= 0 && copy < 0)
        result = copy;
    else if (content_is_coded(content) || copy >= 0)
        result = read_blocks(check, content, path, copy);
    if (result >= 0 && report_status(check, content, path))
        result = 1;
    if (copy >= 0)
        (void)content_copy_metadata(content, copy); /* as much as is permitted */
    check->damaged += result > 0;
    fd_close(copy);
    (void)content_close(content);
    return MIN(result, 0);
}

static void check_twin(struct check *check, const struct entry *entry, const char *path)
{
    struct entry twin;
    if (twin_find(entry, &twin) < 0)
        return;
    if (twin_is_equal(check->store, entry, &twin))
        report(check, FINDING_LEFTOVER, path, "%s is a hidden copy of it", twin.stored_name);
    else
        report(check, FINDING_CONFLICT, path, "it hides %s, which differs", twin.stored_name);
    entry_close(&twin);
}

/* A blob that rsync has not finished copying, or a desktop's own file in our folder of blobs. */
static bool is_litter(const struct entry *entry, const char *path)
{
    static const char *const folders[] = {".rsync-partial/*", "*/.rsync-partial/*", ".~tmp~/*",
                                          "*/.~tmp~/*"};
    static const char *const names[] = {".DS_Store", "._*", "Thumbs.db", "desktop.ini"};
    uint8_t start[4] = {0};
    bool is_foreign = entry->place == PLACE_BLOB_ASIDE &&
                      fd_read(entry->blob_fd, start, sizeof start, 0) > 0 &&
                      !header_has_magic(start, sizeof start);
    bool found = false;
    for (size_t i = 0; i < COUNT_OF(folders); i++)
        found |= entry_is_blob(entry) && fnmatch(folders[i], path, 0) == 0;
    for (size_t i = 0; i < COUNT_OF(names); i++)
        found |= is_foreign && fnmatch(names[i], entry->name, 0) == 0;
    return found;
}

static int visit(void *context, const struct entry *entry, const char *path)
{
    struct check *check = context;
    check_twin(check, entry, path);
    int error = 0;
    if (is_litter(entry, path))
        report(check, FINDING_LEFTOVER, path, "left by another tool");
    else if (S_ISREG(entry->status.st_mode))
        error = check_file(check, entry, path);
    else if (check->out >= 0)
        error = salvage_entry(check->out, entry, path);
    return error ? note_failure(check, path, error) : 0;
}

static int leave(void *context, int dir, const char *path)
{
    struct check *check = context;
    char *inner = dir_has_store(dir) ? path_join(path, STORE_FOLDER) : NULL;
    if (inner)
        report(check, FINDING_LEFTOVER, inner,
               "of another backing directory; not shown in the mount");
    free(inner);
    if (check->out >= 0)
        salvage_folder_metadata(check->out, path, dir);
    return 0;
}

static bool is_needed(struct check *check, uint64_t id)
{
    uint64_t current;
    struct needs needs = {0};
    bool needed = (books_current(check->store, &current) == 0 && current == id) ||
                  needs_find(check->store, check->job, &needs) < 0 || needs_book(&needs, id);
    usage_free(&needs.usage);
    return needed;
}

/* A crash while a book is stored or removed leaves one copy, of a book that nothing needs. */
static void check_book(struct check *check, uint64_t id)
{
    for (int copy = 0; copy < BOOK_COPIES; copy++) {
        struct book_file file;
        struct codec *codec = NULL;
        int error = books_read_copy(check->store, id, copy, &file);
        if (!error)
            error = book_file_unpack(&file, false, &codec);
        char path[NAME_MAX];
        (void)snprintf(path, sizeof path, STORE_FOLDER "/%s", books_name(id, copy).text);
        if (error == -E_NO_BOOK && !is_needed(check, id)) {
            report(check, FINDING_LEFTOVER, path, "missing, but no file needs it");
        } else if (error) {
            report(check, FINDING_DAMAGED, path, "%s",
                   error == -E_NO_BOOK ? "missing" : error_text(error));
            check->damaged++;
        }
        codec_free(codec);
        free(file.bytes);
    }
}

static void check_books(struct check *check)
{
    uint64_t *ids;
    size_t count;
    uint64_t current;
    int error = books_list(check->store, &ids, &count);
    int unknown = books_current(check->store, &current);
    bool listed = false;
    for (size_t i = 0; i < count; i++) {
        check_book(check, ids[i]);
        listed |= !unknown && ids[i] == current;
    }
    if (!unknown && !listed)
        check_book(check, current);
    if (unknown && unknown != -ENOENT) {
        report(check, FINDING_DAMAGED, STORE_FOLDER "/" CURRENT_FILE, "%s", error_text(unknown));
        check->damaged++;
    }
    if (error)
        (void)note_failure(check, STORE_FOLDER, error);
    free(ids);
}

static void list_leftovers(struct check *check, const char *folder, const char *what)
{
    struct names names = {0};
    int dir = fd_open(check->store->folder, folder, O_PATH | O_DIRECTORY, 0);
    if (dir >= 0)
        (void)names_list_raw(dir, &names);
    for (size_t i = 0; i < names.count; i++) {
        char path[2 * NAME_MAX];
        (void)snprintf(path, sizeof path, STORE_FOLDER "/%s/%s", folder, names.items[i]);
        report(check, FINDING_LEFTOVER, path, "%s", what);
    }
    names_free(&names);
    fd_close(dir);
}

/* A path in the mount, or the same with the ending of its blob. */
static int check_path(struct check *check, const struct walker *walker, const char *given)
{
    char *path = strdup(given + strspn(given, "/"));
    for (size_t length = path ? strlen(path) : 0; length > 0 && path[length - 1] == '/';)
        path[--length] = '\0';
    bool climbs = path && (strstr(path, "/../") || !strncmp(path, "../", 3));
    const char *name;
    int dir = path && !climbs ? walk_open_parent(check->store->root, path, &name) : -EINVAL;
    struct entry entry;
    int error = dir < 0 ? dir : entry_find(dir, *name ? name : ".", &entry);
    if (error == -ENOENT && dir >= 0 && name_blob_stem(name)) {
        path[strlen(path) - strlen(BLOB_SUFFIX)] = '\0';
        error = entry_find(dir, name, &entry);
    }
    if (!error) {
        entry_close(&entry);
        if (strcmp(entry.name, "..") == 0)
            error = -EINVAL;
        else
            error = strcmp(entry.name, ".") ? walk_entry(dir, name, path, walker)
                                            : walk_tree(dir, *name ? path : "", walker);
    }
    fd_close(dir);
    free(path);
    return error ? note_failure(check, given, error) : 0;
}

int check_run(struct check *check, const char *const *paths, int count)
{
    struct store *store = check->store;
    check_books(check);
    if (!store->is_part) {
        list_leftovers(check, TEMP_FOLDER, "a temporary file, which the next mount removes");
        list_leftovers(check, KEPT_FOLDER,
                       "content that was set aside; delete it if you do not need it");
    }
    struct walker walker = {visit, note_failure, .context = check, .leave = leave,
                            .job = check->job};
    job_begin(check->job, "checking", count == 0 ? totals_of_blobs(store, check->job) : 0, true);
    int error = count == 0 ? walk_tree(store->root, "", &walker) : 0;
    for (int i = 0; i < count && !error; i++)
        error = check_path(check, &walker, paths[i]);
    job_end(check->job);
    return !error && check->out >= 0 ? check_call(syncfs(check->out)) : error;
}
