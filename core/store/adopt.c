#include "core/store/adopt.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/path.h"
#include "core/content/meta.h"
#include "core/store/sync.h"
#include "core/store/walk.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/random.h>
#include <unistd.h>

struct pass {
    bool (*wants)(const struct pass *pass, int dir, const char *name, mode_t mode);
    awkward_visitor *visit;
    void *context;
    char holder[32];
    closed_visitor *on_closed; /* may be NULL */
};

/* It sees the names that are really there, and each entry after all that lies below it. */
static int walk_raw(const struct pass *pass, int dir, const char *prefix, unsigned depth,
                    bool in_holder)
{
    struct names names = {0};
    int error = depth > WALK_MAX_DEPTH ? -ENAMETOOLONG : names_list_raw(dir, &names);
    if (!error && names.count > 0 && faccessat(dir, ".", X_OK, AT_EACCESS) < 0)
        error = last_error();
    bool is_closed = error == -EACCES;
    for (size_t i = 0; i < names.count && !error; i++) {
        const char *name = names.items[i];
        struct stat status;
        if ((depth == 0 && strcmp(name, STORE_FOLDER) == 0) ||
            fstatat(dir, name, &status, AT_SYMLINK_NOFOLLOW) < 0)
            continue;
        char *path = path_join(prefix, name);
        int below = S_ISDIR(status.st_mode) ? fd_open(dir, name, O_PATH | O_DIRECTORY, 0) : 0;
        error = path ? MIN(below, 0) : -ENOMEM;
        if (!error && S_ISDIR(status.st_mode))
            error = walk_raw(pass, below, path, depth + 1, strcmp(name, pass->holder) == 0);
        if (!error && !in_holder && pass->wants(pass, dir, name, status.st_mode))
            error = pass->visit(pass->context, dir, name, path);
        fd_close(S_ISDIR(status.st_mode) ? below : -1);
        free(path);
    }
    names_free(&names);
    if (is_closed)
        return pass->on_closed ? pass->on_closed(prefix) : 0;
    return error;
}

static bool is_awkward(const struct pass *pass, int dir, const char *name, mode_t mode)
{
    (void)pass;
    if (!S_ISREG(mode) || !name_blob_stem(name))
        return name_is_reserved(name);
    int fd = fd_open(dir, name, O_RDONLY | O_NONBLOCK | O_NOATIME, 0);
    bool is_plain = fd >= 0 && name_starts_as_plain(fd);
    fd_close(fd);
    return !is_plain;
}

static bool is_holder(const struct pass *pass, int dir, const char *name, mode_t mode)
{
    (void)dir;
    return S_ISDIR(mode) && strcmp(name, pass->holder) == 0;
}

int adopt_find(const struct store *store, const char *prefix, awkward_visitor *visit, void *context,
               closed_visitor *on_closed)
{
    return walk_raw(&(struct pass){is_awkward, visit, context, "", on_closed}, store->root, prefix,
                    0, false);
}

int adopt_begin(struct store *store)
{
    uint64_t token;
    char holder[32];
    bool made;
    if (getrandom(&token, sizeof token, 0) < 0)
        return last_error();
    (void)snprintf(holder, sizeof holder, STORE_FOLDER ".%016" PRIx64, token);
    int folder = store_make_folder(store, &made);
    int error = folder < 0 ? folder : check_call(symlinkat(holder, folder, ADOPTING_LINK));
    if (!error)
        error = first_error(fd_sync_dir(folder), fd_sync_dir(store->root));
    fd_close(folder);
    return error;
}

bool adopt_is_under_way(struct store *store)
{
    return store_has(store, ADOPTING_LINK) || store_has(store, ADOPTED_LINK);
}

struct adoption {
    struct store *store;
    const char *holder;
};

/* A folder must be writable to get another parent. */
static int move_to_holder(int dir, const char *name, const char *holder)
{
    struct meta_kept kept;
    int folder = fd_open(dir, name, O_PATH | O_DIRECTORY, 0);
    int error = folder < 0 ? 0 : meta_unlock_dir(folder, &kept);
    bool is_unlocked = folder >= 0 && !error;
    if (!error)
        error = names_make_aside(dir, holder);
    int aside = error ? error : fd_open(dir, holder, O_PATH | O_DIRECTORY, 0);
    error = aside < 0 ? aside : check_call(renameat(dir, name, aside, name));
    if (is_unlocked)
        meta_restore(folder, &kept);
    fd_close(aside);
    fd_close(folder);
    return error;
}

static int move(void *context, int dir, const char *name, const char *path)
{
    const struct adoption *adoption = context;
    struct meta_kept kept;
    int error = meta_unlock_dir(dir, &kept);
    if (!error) {
        error = strcmp(name, adoption->holder) == 0
                    ? check_call(renameat(dir, name, dir, PLAIN_FOLDER))
                    : move_to_holder(dir, name, adoption->holder);
        meta_restore(dir, &kept);
    }
    if (!error && adoption->store->sync_each_file)
        error = names_sync(dir);
    if (error)
        adoption->store->log("%s: cannot keep its name: %s", path, error_text(error));
    return error;
}

/* Returns 1 if it had a note to follow. */
static int take_pass(struct store *store, const char *note, struct pass pass)
{
    if (readlinkat(store->folder, note, pass.holder, sizeof pass.holder - 1) < 0)
        return errno == ENOENT ? 0 : last_error();
    struct adoption adoption = {store, pass.holder};
    pass.context = &adoption;
    int error = walk_raw(&pass, store->root, "", 0, false);
    return error ? error : first_error(store_sync(store), 1);
}

int adopt_finish(struct store *store)
{
    int result = take_pass(store, ADOPTING_LINK, (struct pass){is_awkward, .visit = move});
    if (result > 0 &&
        !(result = check_call(renameat(store->folder, ADOPTING_LINK, store->folder, ADOPTED_LINK))))
        result = fd_sync_dir(store->folder);
    if (result == 0)
        result = take_pass(store, ADOPTED_LINK, (struct pass){is_holder, .visit = move});
    return result > 0 ? check_call(unlinkat(store->folder, ADOPTED_LINK, 0)) : result;
}
