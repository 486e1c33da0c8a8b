#include "core/store/whiteout.h"

#include "core/base/error.h"
#include "core/base/fd.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { NOTE_BYTES = 24 + NAME_MAX };

static int make_mark(struct store *store, struct temp *mark)
{
    int error = store_temp_name(store, mark);
    return error ? error : check_call(mknodat(mark->dir, mark->name, S_IFCHR, 0));
}

static int move_mark_in(const struct temp *mark, int dir, const char *name)
{
    struct entry target;
    int error = entry_prepare(dir, name, false, &target);
    if (!error) {
        error = check_call(renameat(mark->dir, mark->name, target.dir, target.stored_name));
        entry_changed(&target, error);
    }
    entry_close(&target);
    return error ? error : names_sync(dir);
}

int whiteout_begin(struct store *store, const struct entry *entry, struct temp *mark)
{
    struct stat folder;
    char note[NOTE_BYTES];
    if (fstat(entry->parent, &folder) < 0)
        return last_error();
    int error = store_reaches(store, entry->parent) ? make_mark(store, mark) : -EINVAL;
    if (error)
        return error == -EPERM ? -EINVAL : error;
    (void)snprintf(note, sizeof note, "%ju/%s", (uintmax_t)folder.st_ino, entry->name);
    struct entry place; /* its folder is made now, since the disk may have no room for one */
    error = entry_prepare(entry->parent, entry->name, false, &place);
    entry_close(&place);
    if (!error)
        error = check_call(symlinkat(note, store->folder, WHITEOUT_LINK));
    if (!error)
        error = fd_sync_dir(store->folder);
    return error ? whiteout_end(store, entry, mark, error) : 0;
}

int whiteout_end(struct store *store, const struct entry *entry, struct temp *mark, int error)
{
    if (!error)
        error = move_mark_in(mark, entry->parent, entry->name);
    if (error)
        (void)unlinkat(entry->parent, PLAIN_FOLDER, AT_REMOVEDIR);
    (void)unlinkat(mark->dir, mark->name, 0);
    (void)unlinkat(store->folder, WHITEOUT_LINK, 0);
    return error;
}

int whiteout_recover(struct store *store, int dir)
{
    char note[NOTE_BYTES + 1] = {0};
    char *name;
    struct stat folder;
    if (readlinkat(store->folder, WHITEOUT_LINK, note, NOTE_BYTES) < 0 || fstat(dir, &folder) < 0 ||
        !store_reaches(store, dir) || strtoull(note, &name, 10) != folder.st_ino ||
        *name++ != '/' || strchr(name, '/'))
        return 0;
    struct entry entry;
    int error = entry_find(dir, name, &entry);
    if (!error)
        entry_close(&entry);
    if (error != -ENOENT)
        return error;
    struct temp mark;
    error = make_mark(store, &mark);
    return error ? error : move_mark_in(&mark, dir, name);
}
