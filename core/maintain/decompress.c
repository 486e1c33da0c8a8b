#include "core/maintain/decompress.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/content/meta.h"
#include "core/maintain/migrate.h"
#include "core/maintain/needs.h"
#include "core/maintain/unpack.h"
#include "core/store/books.h"
#include "core/store/open.h"
#include "core/store/sync.h"
#include "core/store/walk.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

/* Renames `from` to the first free name that starts with `stem`, which it writes to `name`. */
static int move_to_free_name(int from_dir, const char *from, int dir, const char *stem,
                             char name[32])
{
    (void)snprintf(name, 32, "%s", stem);
    for (unsigned number = 2; faccessat(dir, name, F_OK, AT_SYMLINK_NOFOLLOW) == 0; number++)
        (void)snprintf(name, 32, "%s-%u", stem, number);
    return check_call(renameat(from_dir, from, dir, name));
}

static int move_unless_taken(int from, const char *name, int to)
{
    bool taken = faccessat(to, name, F_OK, AT_SYMLINK_NOFOLLOW) == 0;
    return taken ? -EEXIST : check_call(renameat(from, name, to, name));
}

/* What someone else has put into our folder is not ours to delete. */
static int keep_strangers(struct store *store)
{
    struct names names;
    int error = names_list_raw(store->folder, &names);
    for (size_t i = 0; i < names.count && !error; i++) {
        const char *name = names.items[i];
        if (store_owns_name(name))
            continue;
        int kept = store_subfolder(store, KEPT_FOLDER);
        error = kept < 0 ? kept : move_unless_taken(store->folder, name, kept);
        fd_close(kept);
    }
    names_free(&names);
    return error;
}

/* Content that was set aside joins the tree, to be decompressed with the rest. */
static int surface_kept(struct store *store, struct job *job)
{
    if (unlinkat(store->folder, KEPT_FOLDER, AT_REMOVEDIR) == 0 || errno == ENOENT)
        return 0;
    char name[32];
    int error = move_to_free_name(store->folder, KEPT_FOLDER, store->root, LEFT_FOLDER, name);
    if (!error)
        job_say(job, "content that had been set aside is now in %s/", name);
    return error;
}

static int move_all(int from, int to, bool reserved_too)
{
    struct names names;
    int error = names_list_raw(from, &names);
    for (size_t i = 0; i < names.count && !error; i++) {
        const char *name = names.items[i];
        if (reserved_too || !name_is_reserved(name))
            error = move_unless_taken(from, name, to);
    }
    names_free(&names);
    return error;
}

/* Brings back what lies aside in a folder: with `reserved_too`, even entries named like ours. */
static int restore_names(int dir, bool reserved_too)
{
    struct meta_kept kept;
    int error = meta_unlock_dir(dir, &kept);
    if (error)
        return error;
    int aside = fd_open(dir, PLAIN_FOLDER, O_PATH | O_DIRECTORY, 0);
    if (aside >= 0)
        error = move_all(aside, dir, false);
    names_tidy(dir);
    if (!error && aside >= 0 && reserved_too &&
        faccessat(dir, PLAIN_FOLDER, F_OK, AT_SYMLINK_NOFOLLOW) == 0) {
        char name[32]; /* one of them may need the very name of the folder */
        error = move_to_free_name(dir, PLAIN_FOLDER, dir, "hufffs-aside", name);
        if (!error && !(error = move_all(aside, dir, true)))
            error = check_call(unlinkat(dir, name, AT_REMOVEDIR));
    }
    fd_close(aside);
    ctime_forget(dir);
    meta_restore(dir, &kept);
    return error;
}

static int leave_folder(void *job, int dir, const char *path)
{
    int error = restore_names(dir, true);
    return error ? job_fail(job, path, error) : 0;
}

static void name_need(struct job *job, const char *path, uint64_t id)
{
    job_say(job, "%s is a blob under another name, and needs book " BOOK_ID_FORMAT, path, id);
}

static void name_doubt(struct job *job, const char *path, int error)
{
    job_say(job, "%s may be a blob that needs a book: %s", path, error_text(error));
}

static int leave_book(struct store *store, struct job *job, uint64_t id)
{
    struct book_file file;
    int error = books_read(store, id, &file);
    if (error)
        return error_is_format(error) ? 0 : error; /* it is lost already */
    (void)mkdirat(store->root, LEFT_FOLDER, S_IRWXU);
    int dir = fd_open(store->root, LEFT_FOLDER, O_PATH | O_DIRECTORY, 0);
    struct book_name name = books_name(id, 0);
    error = dir < 0 ? dir : store_put_in(store, dir, name.text, file.bytes, file.size);
    if (!error)
        job_say(job, "%s/%s is kept, and 'hcz -d -i FILE' finds it", LEFT_FOLDER, name.text);
    fd_close(dir);
    free(file.bytes);
    return error;
}

/* No blob is served any more, but a plain file may be one, such as a sync tool's conflict copy. */
static int leave_needed_books(struct store *store, struct job *job)
{
    struct needs needs = {.on_need = name_need, .on_doubt = name_doubt};
    uint64_t *ids = NULL;
    size_t count = 0;
    int error = books_list(store, &ids, &count);
    if (!error && count > 0)
        error = needs_find(store, job, &needs);
    for (size_t i = 0; i < count && !error; i++)
        if (needs_book(&needs, ids[i]))
            error = leave_book(store, job, ids[i]);
    usage_free(&needs.usage);
    free(ids);
    return error;
}

static int make_plain(struct work *work)
{
    struct store *store = work->store;
    struct plan plan = {work, .kind = CONTENT_PLAIN};
    int error = unpack_tree(work);
    if (!error)
        error = plan_clear_twins(&plan);
    if (!error && work_is_whole(work) && !(error = keep_strangers(store)))
        error = surface_kept(store, work->job);
    if (!error)
        error = plan_make(&plan);
    if (!error)
        error = migrate(&plan);
    plan_free(&plan);
    return error;
}

int decompress_part(struct store *store, const char *part, struct job *job)
{
    struct work work = {store, job, .part = part};
    int error = store_begin(store, NULL, 0);
    if (!error && !(error = work_begin(&work)))
        error = make_plain(&work);
    work_end(&work);
    return error;
}

static int decode_all(struct store *store, struct job *job)
{
    int error = decompress_part(store, NULL, job);
    if (error || job->failures > 0 || (error = leave_needed_books(store, job)))
        return error;
    int leaving = store_touch(store, LEAVING_FILE);
    fd_close(leaving);
    return leaving < 0 ? leaving : fd_sync_dir(store->folder);
}

static int leave(struct store *store, struct job *job)
{
    struct walker walker = {.trouble = job_fail, .context = job, .leave = leave_folder, .job = job};
    int error = walk_tree(store->root, "", &walker);
    if (!error)
        error = restore_names(store->root, false);
    if (!error)
        error = store_sync(store);
    if (error || job->failures > 0)
        return error;
    error = store_remove(store);
    if (!error)
        error = restore_names(store->root, true);
    return error ? error : fd_sync_dir(store->root);
}

int decompress_tree(struct store *store, struct job *job)
{
    int error = store_has(store, LEAVING_FILE) ? 0 : decode_all(store, job);
    return error || job->failures > 0 ? error : leave(store, job);
}

int decompress_lost_folder(struct store *store, struct job *job)
{
    struct needs needs = {0};
    int error = needs_find(store, job, &needs);
    bool needs_books = needs.usage.book_count > 0 &&
                       faccessat(store->root, LEFT_FOLDER, F_OK, AT_SYMLINK_NOFOLLOW) < 0;
    usage_free(&needs.usage);
    return error ? error : (needs.blobs > 0 && needs_books) || needs.blobs > needs.plain_files;
}
