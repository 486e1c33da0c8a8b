/* hufffs --check and --salvage. Nothing in the backing directory is changed. */
#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/blob/layout.h"
#include "core/cli/progress.h"
#include "core/maintain/needs.h"
#include "core/store/lock.h"
#include "core/store/twins.h"
#include "core/store/walk.h"
#include "fs/commands/backing.h"
#include "fs/commands/census.h"
#include "fs/commands/salvage.h"
#include "fs/commands/verbs.h"

#include <fcntl.h>
#include <fnmatch.h>
#include <stdlib.h>
#include <unistd.h>

struct check {
    struct store *store;
    int out; /* the folder to salvage into, or negative */
    struct progress progress;
    uint64_t files;
    uint64_t bytes;
    uint64_t damaged;
    uint64_t conflicts;
    uint64_t leftovers;
    bool failed; /* for another reason than damage */
    uint8_t text[BLOCK_BUFFER_BYTES];
};

/* Neighbouring blocks that fail in the same way are one finding. */
struct gap {
    uint64_t first;
    uint64_t end;
    int error;
};

static int note_failure(void *context, const char *path, int error)
{
    struct check *check = context;
    complain("%s: %s", path, error_text(error));
    check->failed = true;
    return 0;
}

static void report_gap(const struct content *content, const char *path, struct gap gap)
{
    uint64_t start = gap.first * BLOCK_BYTES;
    uint64_t last = MIN(gap.end * BLOCK_BYTES, content->size) - 1;
    uint64_t book;
    if (gap.error == -E_NO_BOOK && blob_block_book(content->blob, gap.first, &book) == 1)
        say("damaged: %s: bytes %" PRIu64 "-%" PRIu64 ": book " BOOK_ID_FORMAT " is missing", path,
            start, last, book);
    else if (gap.error)
        say("damaged: %s: bytes %" PRIu64 "-%" PRIu64 ": %s", path, start, last,
            error_text(gap.error));
}

/* Reads every block, and writes it to `copy` unless that is negative. Returns 1 if any is lost. */
static int read_blocks(struct check *check, struct content *content, const char *path, int copy)
{
    struct gap gap = {0};
    uint64_t counted = 0;
    int result;
    for (uint64_t block = 0, end; (result = content_next_data(content, &block, &end)) > 0;) {
        for (uint64_t span; block < end; block += span) {
            int size = content_read(content, block, check->text);
            span = size < 0 && content->blob ? blob_damage_span(content->blob, block) : 1;
            if (size < 0 && (size != gap.error || block != gap.end)) {
                report_gap(content, path, gap);
                gap = (struct gap){block, block, size};
            }
            if (size < 0)
                gap.end += span;
            else if (copy >= 0 &&
                     (result = fd_write(copy, check->text, (size_t)size, block * BLOCK_BYTES)))
                return result;
            counted += (uint64_t)MAX(size, 0);
            progress_add(&check->progress, content->blob ? (uint64_t)MAX(size, 0) : 0);
        }
    }
    progress_add(&check->progress, content->blob ? content->size - counted : 0);
    report_gap(content, path, gap);
    return result < 0 ? result : gap.error != 0;
}

/* Returns whether there is damage. */
static bool report_status(struct blob *blob, const char *path)
{
    struct blob_status status = blob_status(blob);
    if (status.torn || status.stepped_back)
        say("unfinished: %s: its last change did not reach the disk, or is being made now", path);
    if (status.mended)
        say("damaged: %s: a flipped bit in its header or index; no byte is lost", path);
    return status.mended;
}

static int check_file(struct check *check, const struct entry *entry, const char *path)
{
    struct content content;
    int result = store_read_entry(check->store, entry, &content);
    check->files++;
    check->bytes += content.size;
    if (error_is_format(result) || result == -EIO) {
        say("damaged: %s: all bytes: %s", path, error_text(result));
        check->damaged++;
        return 0;
    }
    int copy = !result && check->out >= 0 ? salvage_file(check->out, path, content.size) : -1;
    if (!result && check->out >= 0 && copy < 0)
        result = copy;
    if (!result && (content.blob || copy >= 0))
        result = read_blocks(check, &content, path, copy);
    if (result >= 0 && content.blob && report_status(content.blob, path))
        result = 1;
    if (copy >= 0)
        salvage_metadata(check->out, path, content.io.fd);
    check->damaged += result > 0;
    fd_close(copy);
    content_close(&content);
    return MIN(result, 0);
}

static void check_twin(struct check *check, const struct entry *entry, const char *path)
{
    struct entry twin;
    if (twin_find(entry, &twin) < 0)
        return;
    if (twin_is_equal(check->store, entry, &twin)) {
        say("leftover: %s: %s is a hidden copy of it", path, twin.stored_name);
        check->leftovers++;
    } else {
        say("conflict: %s: it hides %s, which differs", path, twin.stored_name);
        check->conflicts++;
    }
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
    if (is_litter(entry, path)) {
        say("leftover: %s: left by another tool", path);
        check->leftovers++;
    } else if (S_ISREG(entry->status.st_mode)) {
        error = check_file(check, entry, path);
    } else if (check->out >= 0) {
        error = salvage_entry(check->out, entry, path);
    }
    return error ? note_failure(check, path, error) : 0;
}

static int leave(void *context, int dir, const char *path)
{
    struct check *check = context;
    if (dir_has_store(dir)) {
        say("leftover: %s/%s: of another backing directory; not shown in the mount", path,
            STORE_FOLDER);
        check->leftovers++;
    }
    if (check->out >= 0)
        salvage_metadata(check->out, path, dir);
    return 0;
}

static bool is_needed(struct store *store, uint64_t id)
{
    uint64_t current;
    struct needs needs = {0};
    bool needed = (books_current(store, &current) == 0 && current == id) ||
                  needs_find(store, &needs) < 0 || needs_book(&needs, id);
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
        struct book_name name = books_name(id, copy);
        if (error == -E_NO_BOOK && !is_needed(check->store, id)) {
            say("leftover: %s/%s: missing, but no file needs it", STORE_FOLDER, name.text);
            check->leftovers++;
        } else if (error) {
            say("damaged: %s/%s: %s", STORE_FOLDER, name.text,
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
        say("damaged: %s/current: %s", STORE_FOLDER, error_text(unknown));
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
    if (dir >= 0 && names_list_raw(dir, &names) == 0)
        for (size_t i = 0; i < names.count; i++, check->leftovers++)
            say("leftover: %s/%s/%s: %s", STORE_FOLDER, folder, names.items[i], what);
    names_free(&names);
    fd_close(dir);
}

/* A path in the mount. As a kindness, also one that starts with BACKING or ends in .hcz. */
static void check_path(struct check *check, const struct walker *walker, const char *backing,
                       const char *given)
{
    size_t prefix = strlen(backing);
    if (strncmp(given, backing, prefix) == 0 &&
        (given[prefix] == '/' || backing[prefix - 1] == '/') && access(given, F_OK) == 0)
        given += prefix;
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
    if (error)
        (void)note_failure(check, given, error);
    fd_close(dir);
    free(path);
}

static void run(struct check *check, const struct options *options)
{
    struct store *store = check->store;
    if (lock_has_writer(store))
        complain("warning: %s is mounted, so files that change meanwhile may seem damaged",
                 options->operands[0]);
    check_books(check);
    if (!store->is_part) {
        list_leftovers(check, TEMP_FOLDER, "a temporary file, which the next mount removes");
        list_leftovers(check, KEPT_FOLDER,
                       "content that was set aside; delete it if you do not need it");
    }

    struct walker walker = {visit, note_failure, .context = check, .leave = leave};
    bool whole = options->operand_count == 1;
    progress_start(&check->progress, "checking", whole ? census_blob_bytes(store) : 0, true);
    int error = whole ? walk_tree(store->root, "", &walker) : 0;
    for (int i = 1; i < options->operand_count; i++)
        check_path(check, &walker, options->operands[0], options->operands[i]);
    progress_end(&check->progress);
    if (!error && check->out >= 0)
        error = check_call(syncfs(check->out));
    if (error)
        (void)note_failure(check, options->operands[0], error);
    say("%" PRIu64 " files, %s: %" PRIu64 " damaged, %" PRIu64 " conflicts, %" PRIu64 " leftovers",
        check->files, human_size(check->bytes).text, check->damaged, check->conflicts,
        check->leftovers);
}

int verb_check(const struct options *options)
{
    char backing[PATH_MAX];
    struct check check = {.out = -1};
    if (backing_resolve(options->operands[0], backing) < 0 ||
        backing_open(backing, STORE_PEEK, false, &check.store) < 0)
        return EXIT_FAILURE;
    if (check.store->folder < 0)
        complain("%s has no %s folder; is it the backing directory?", backing, STORE_FOLDER);
    check.failed =
        backing_begin(backing, check.store, NULL, 0, NULL) < 0 ||
        (options->salvage && (check.out = salvage_open(options->salvage, check.store)) < 0);
    if (options->salvage)
        check.store->marker.found =
            false; /* a torn blob is not empty then, but has blocks to save */
    if (!check.failed)
        run(&check, options);
    fd_close(check.out);
    return backing_close(backing, check.store, check.failed || check.damaged);
}
