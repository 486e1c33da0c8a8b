#include "core/maintain/check.h"

#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/path.h"
#include "core/blob/layout.h"
#include "core/content/usage.h"
#include "core/maintain/check_own.h"
#include "core/maintain/finding.h"
#include "core/maintain/salvage.h"
#include "core/maintain/stranded.h"
#include "core/maintain/totals.h"
#include "core/store/books.h"
#include "core/store/entry_content.h"
#include "core/store/hold.h"
#include "core/store/twins.h"
#include "core/store/walk.h"

#include <fcntl.h>
#include <fnmatch.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

/* Neighbouring blocks that fail in the same way are one finding. */
struct bad_range {
    uint64_t first;
    uint64_t end;
    int error;
};

static int note_failure(void *check, const char *path, int error)
{
    return job_fail(((struct check *)check)->job, path, error);
}

/* Under a mount, an entry may go while it is looked at. */
static int note_unless_gone(struct check *check, const char *path, int error)
{
    bool is_gone = error == -ENOENT || error == -ENOTDIR || error == -ELOOP || error == -EINVAL;
    return is_gone && check->store->host ? 0 : note_failure(check, path, error);
}

static void report_range(struct check *check, struct content *content, const char *path,
                         struct bad_range range)
{
    uint64_t start = range.first * BLOCK_BYTES;
    uint64_t last = MIN(range.end * BLOCK_BYTES, content_size(content)) - 1;
    uint64_t book;
    if (range.error == -E_NO_BOOK && usage_of_block(content, range.first, &book))
        finding_report(check, FINDING_DAMAGED, path,
                       "bytes %" PRIu64 "-%" PRIu64 ": book " BOOK_ID_FORMAT " is missing", start,
                       last, book);
    else if (range.error)
        finding_report(check, FINDING_DAMAGED, path, "bytes %" PRIu64 "-%" PRIu64 ": %s", start,
                       last, error_text(range.error));
}

/* Reads every block, and writes it to `copy` unless that is negative. Returns 1 if any is lost. */
static int read_blocks(struct check *check, struct content *content, const char *path, int copy,
                       uint64_t uncounted)
{
    uint8_t text[BLOCK_BUFFER_BYTES];
    struct bad_range range = {0};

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
        finding_report(check, FINDING_UNFINISHED, path,
                       "its last change did not reach the disk, or is being made now");
    if (status.mended)
        finding_report(check, FINDING_DAMAGED, path,
                       "a flipped bit in its header or index; no byte is lost");
    return status.mended;
}

static int check_file(struct check *check, const struct entry *entry, const char *path)
{
    struct content *content;
    int result = store_glance_at_entry(check->store, entry, &content);
    check->files++;
    if (error_is_format(result) || result == -EIO) {
        finding_report(check, FINDING_DAMAGED, path, "all bytes: %s", error_text(result));
        check->damaged++;
        return 0;
    }
    if (result)
        return result;
    bool is_plain = entry_kind(entry) == CONTENT_PLAIN;
    check->bytes += content_size(content);
    int copy = check->out >= 0 ? salvage_file(check->out, path, content_size(content)) : -1;
    if (check->out >= 0 && copy < 0)
        result = copy;
    else if (!is_plain || copy >= 0)
        result = read_blocks(check, content, path, copy, is_plain ? 0 : content_size(content));
    if (result >= 0 && report_status(check, content, path))
        result = 1;
    if (copy >= 0)
        (void)content_copy_metadata(content, copy); /* as much as is permitted */
    check->damaged += result > 0;
    fd_close(copy);
    (void)content_close(content);
    return MIN(result, 0);
}

static void ignore_finding(struct job *job, enum finding kind, const char *path, const char *text)
{
    (void)job, (void)kind, (void)path, (void)text;
}

/* Under a mount, a blob may seem damaged while it is written. Such a one is read again, held. */
static int check_served_file(struct check *check, const struct entry *entry, const char *path)
{
    struct check trial = {check->store, check->job, ignore_finding, .out = -1};
    int error = check_file(&trial, entry, path);
    if (error == -ECANCELED || (!error && trial.damaged + trial.unfinished == 0)) {
        check->files++;
        check->bytes += trial.bytes;
        return error;
    }
    struct hold hold;
    error = hold_to_read(&hold, check->store, folder_above(entry), entry->name);
    if (!error && S_ISREG(hold.entry.status.st_mode))
        error = check_file(check, &hold.entry, path);
    return first_error(error, hold_release(&hold));
}

static void report_twin(struct check *check, const struct entry *entry, const char *path)
{
    struct entry twin;
    if (twin_find(entry, &twin) < 0 && twin_find_packed(check->store, entry, &twin) < 0)
        return;
    bool merges = S_ISDIR(entry->status.st_mode) && entry->status.st_mode == twin.status.st_mode &&
                  entry->status.st_uid == twin.status.st_uid &&
                  entry->status.st_gid == twin.status.st_gid;
    const char *name = twin.member ? "a packed entry" : twin.stored_name;
    if (merges || twin_is_void(check->store, entry, &twin) ||
        twin_is_equal(check->store, entry, &twin))
        finding_report(check, FINDING_LEFTOVER, path, "%s is a hidden copy of it", name);
    else
        finding_report(check, FINDING_CONFLICT, path, "it hides %s, which differs", name);
    entry_close(&twin);
}

/* A mount has twins too, but only while it has the names locked. */
static void check_twin(struct check *check, const struct entry *entry, const char *path)
{
    struct entry found;
    if (twin_find(entry, &found) < 0 && twin_find_packed(check->store, entry, &found) < 0)
        return;
    entry_close(&found);
    hold_names(check->store);
    if (folder_find(check->store, folder_above(entry), entry->name, &found) == 0) {
        report_twin(check, &found, path);
        entry_close(&found);
    }
    hold_names_release(check->store);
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

static int check_other(struct check *check, const struct entry *entry, const char *path)
{
    char target[PATH_MAX] = "";
    int result = S_ISLNK(entry->status.st_mode) ? store_read_link(check->store, entry, target) : 0;
    if (error_is_format(result)) {
        finding_report(check, FINDING_DAMAGED, path, "its target: %s", error_text(result));
        check->damaged++;
        return 0;
    }
    return result < 0 || check->out < 0 ? MIN(result, 0)
                                        : salvage_entry(check->out, entry, target, path);
}

static int visit(void *context, const struct entry *entry, const char *path)
{
    struct check *check = context;
    check_twin(check, entry, path);
    int error = 0;
    if (is_litter(entry, path))
        finding_report(check, FINDING_LEFTOVER, path, "left by another tool");
    else if (S_ISREG(entry->status.st_mode))
        error = (check->store->host && entry_is_blob(entry) ? check_served_file
                                                            : check_file)(check, entry, path);
    else
        error = check_other(check, entry, path);
    return error ? note_unless_gone(check, path, error) : 0;
}

static int leave(void *context, int dir, const char *path)
{
    struct check *check = context;
    char *inner = dir_has_store(dir) ? path_join(path, STORE_FOLDER) : NULL;
    if (inner)
        finding_report(check, FINDING_LEFTOVER, inner,
                       "of another backing directory; not shown in the mount");
    free(inner);
    if (check->out >= 0)
        salvage_folder_metadata(check->out, path, dir);
    return 0;
}

static int leave_packed(void *context, const struct member *folder, const char *path)
{
    struct check *check = context;
    if (check->out >= 0)
        salvage_packed_metadata(check->out, path, folder);
    return 0;
}

static int note_trouble(void *context, const char *path, int error)
{
    struct check *check = context;
    if (!error_is_format(error))
        return note_unless_gone(check, path, error);
    finding_report(check, FINDING_DAMAGED, path, "some of its entries: %s", error_text(error));
    check->damaged++;
    return 0;
}

static struct walker walker_of(struct check *check)
{
    return (struct walker){visit, note_trouble, check, leave, leave_packed, .job = check->job};
}

/* Takes a path in the mount, or the same with the ending of its blob, which it cuts off. */
static int check_name(struct check *check, struct folder folder, const char *name, char *path)
{
    struct walker walker = walker_of(check);
    if (!*name || strcmp(name, ".") == 0)
        return walk_folder(check->store, folder, *name ? path : "", &walker);
    struct entry entry;
    int error = folder_find(check->store, folder, name, &entry);
    if (error == -ENOENT && name_blob_stem(name)) {
        path[strlen(path) - strlen(BLOB_SUFFIX)] = '\0';
        error = folder_find(check->store, folder, name, &entry);
    }
    if (error)
        return error;
    entry_close(&entry);
    return walk_entry(check->store, folder, name, path, &walker);
}

static int check_path(struct check *check, const char *given)
{
    char *path = strdup(given + strspn(given, "/"));
    for (size_t length = path ? strlen(path) : 0; length > 0 && path[length - 1] == '/';)
        path[--length] = '\0';
    bool climbs = path && path_climbs(path);
    const char *name;
    struct folder folder = {-1, 0};
    int error = path && !climbs ? folder_open_parent(check->store, check->top, path, &name, &folder)
                                : -EINVAL;
    if (!error)
        error = check_name(check, folder, name, path);
    fd_close(folder.fd);
    free(path);
    return error ? note_failure(check, given, error) : 0;
}

static int check_stranded(void *context, struct folder folder, const char *name)
{
    struct check *check = context;
    struct walker walker = walker_of(check);
    check->damaged++;
    finding_report(
        check, FINDING_DAMAGED, name,
        "no path leads to these packed files; 'hufffs --pack', unmounted, gives them this one");
    return walk_folder(check->store, folder, name, &walker);
}

static int count_only(void *context, struct folder folder, const char *name,
                      struct content *nameless)
{
    (void)context, (void)folder, (void)name, (void)nameless;
    return 0;
}

/* A folder that was moved during the walk would seem to be stranded. */
static int check_all(struct check *check)
{
    struct store *store = check->store;
    struct host *host = store->host;
    bool has_packs = store->catalog && !check->is_part;
    struct table reached;
    struct walker walker = walker_of(check);
    walker.reached = &reached;
    if (has_packs)
        check_packs(check);
    if (host)
        host->watch_moves(host, true);
    int error = table_init(&reached);
    if (!error)
        error = walk_folder(store, check->top, "", &walker);
    bool has_moves = host && host->revisit(host, count_only, NULL) != 0;
    if (host)
        host->watch_moves(host, false);
    if (!error && has_packs && !has_moves)
        error = stranded_visit(store, &reached, check_stranded, check);
    table_free_notes(&reached);
    return error;
}

int check_run(struct check *check, const char *const *paths, int count)
{
    int error = folder_open_path(check->store, check->part, &check->top);
    check->is_part = check->store->is_part || (check->part && *check->part);
    if (!error)
        check_books(check);
    if (!error && !check->is_part)
        check_leftovers(check);
    job_begin(check->job, "checking",
              count == 0 && !error ? totals_of_coded(check->store, check->top, check->job) : 0,
              IN_BYTES);
    if (!error && count == 0)
        error = check_all(check);
    for (int i = 0; i < count && !error; i++)
        error = check_path(check, paths[i]);
    job_end(check->job);
    fd_close(check->top.fd);
    return !error && check->out >= 0 ? check_call(syncfs(check->out)) : error;
}
