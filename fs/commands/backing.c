#include "fs/commands/backing.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/path.h"
#include "core/blob/book_cache.h"
#include "core/cli/book_option.h"
#include "core/store/adopt.h"
#include "fs/commands/mounted.h"
#include "fs/fuse/control.h"
#include "fs/mount/log.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

int given_book_load(const char *path, bool for_encoding, struct given_book *book)
{
    *book = (struct given_book){0};
    return path ? book_option_load(path, for_encoding, &book->file, &book->codec) : 0;
}

void given_book_free(struct given_book *book)
{
    free(book->file.bytes);
    codec_free(book->codec);
    *book = (struct given_book){0};
}

static void explain(const char *path, enum store_access access, int error)
{
    if (error == -ENOENT)
        complain("%s: no such backing directory; create it with mkdir", path);
    else if (error == -ENOTDIR)
        complain("%s: it, or %s in it, is not a directory; name a backing directory", path,
                 STORE_FOLDER);
    else if (error == -E_NESTED)
        complain("%s: it lies inside another backing directory, which has the folder %s; name that "
                 "one, or move this out",
                 path, STORE_FOLDER);
    else if (error == -EBUSY)
        complain("%s: already mounted or in use by another hufffs; unmount that first", path);
    else if (error == -E_DAMAGED)
        complain("%s: %s/version is damaged; restore it from a backup, or delete it", path,
                 STORE_FOLDER);
    else if (error == -E_NO_PACK)
        complain("%s: it was packed, but %s/" CATALOG_FILE
                 " and its packs are lost; restore them from a backup",
                 path, STORE_FOLDER);
    else if ((error == -EROFS || error == -EACCES) && access == STORE_WRITE)
        complain("%s: %s; make it writable, or mount it with -o ro", path, error_text(error));
    else
        complain("%s: %s", path, error_text(error));
}

bool backing_is_mount(const char *path)
{
    struct mounted mounted;
    bool found = mounted_find_served(path, &mounted);
    if (found && mounted.is_point && mounted_covers_backing(&mounted))
        complain("%s: already mounted; unmount that first", path);
    else if (found)
        complain("%s: it is %s hufffs mount, not a backing directory; that of the mount is %s",
                 path, mounted.is_point ? "a" : "in a", mounted.backing);
    return found;
}

/* Our folders hold files that are no part of the tree, or are stored under other names. */
static bool is_our_folder(const char *path)
{
    char *real = realpath(path, NULL);
    bool is_ours = real && (strstr(real, "/" STORE_FOLDER "/") || name_is_reserved(basename(real)));
    free(real);
    return is_ours;
}

int backing_open(const char *path, enum store_access access, bool even_leaving,
                 struct store **store)
{
    int error = store_open(path, access, log_line, store);
    if (error) {
        explain(path, access, error);
    } else if ((*store)->is_part && is_our_folder(path)) {
        complain("%s: it is a folder of hufffs itself; name the backing directory", path);
        (void)store_close(*store);
        error = -EINVAL;
    } else if (access != STORE_WRITE && adopt_is_under_way(*store)) {
        complain("%s: it is partly moved in; run 'hufffs --pack' again to finish", path);
        (void)store_close(*store);
        error = -EBUSY;
    } else if (!even_leaving && store_has(*store, LEAVING_FILE)) {
        complain("%s: it is partly decompressed; run 'hufffs --decompress' again to finish", path);
        (void)store_close(*store);
        error = -EBUSY;
    }
    return error;
}

int backing_peek(const struct target *target, struct store **store)
{
    if (target->is_mounted) /* so that open files count as they are now */
        (void)mounted_ask(&target->mounted, IOCTL_CHECKPOINT, NULL);
    int error = backing_open(target->backing, STORE_PEEK, false, store);
    if (!error && (error = store_narrow(*store, target->part))) {
        complain("%s: %s", target->path, error_text(error));
        (void)store_close(*store);
    }
    return error;
}

/* A lost book is no reason to keep people from the files that do not need it. */
static struct codec *last_book(const char *path, struct store *store)
{
    uint64_t id;
    struct codec *codec = NULL;
    int error = books_current(store, &id);
    if (error && error != -ENOENT)
        complain("%s: %s/current: %s; writing with no book until --book names one", path,
                 STORE_FOLDER, error_text(error));
    else if (!error && (error = books_load(store, id, true, &codec)))
        complain("%s: book " BOOK_ID_FORMAT " is %s; give it again with --book", path, id,
                 error == -E_NO_BOOK ? "missing or damaged" : error_text(error));
    return codec;
}

int backing_begin(const char *path, struct store *store, const struct given_book *book,
                  unsigned coding_flags)
{
    bool writes = store->access == STORE_WRITE;
    struct codec *given = book ? book->codec : NULL;
    uint64_t last;
    bool as_current = given && (!codec_is_empty(given) || books_current(store, &last) < 0);
    int error = 0;
    if (given)
        error = writes ? books_install(store, &book->file, as_current)
                       : book_cache_pin(store->books, given);
    if (error) {
        complain("%s: cannot store the book: %s", path, error_text(error));
        return error;
    }
    struct codec *writing = NULL;
    if (writes)
        writing = as_current ? codec_hold(given) : last_book(path, store);
    error = store_begin(store, writing, coding_flags);
    codec_free(writing);
    if (error)
        complain("%s: %s", path, error_text(error));
    return error;
}

int backing_close(const char *path, struct store *store, bool failed)
{
    int error = store_close(store);
    if (error)
        log_line("%s: cannot sync: %s", path, error_text(error));
    return error || failed ? EXIT_FAILURE : EXIT_SUCCESS;
}

const char *backing_path_in_mount(const char *backing, const char *given)
{
    size_t prefix = strlen(backing);
    bool has_prefix = strncmp(given, backing, prefix) == 0 &&
                      (given[prefix] == '/' || backing[prefix - 1] == '/');
    return has_prefix && (*given == '/' || access(given, F_OK) == 0) ? given + prefix : given;
}
