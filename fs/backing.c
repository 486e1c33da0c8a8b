#include "fs/backing.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/cli/book_option.h"
#include "core/store/walk.h"
#include "fs/log.h"

#include <fcntl.h>
#include <stdlib.h>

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
    else if (error == -EBUSY)
        complain("%s: already mounted or in use by another hufffs; unmount that first", path);
    else if (error == -E_DAMAGED)
        complain("%s: %s/version is damaged; restore it from a backup, or delete it", path,
                 STORE_FOLDER);
    else if ((error == -EROFS || error == -EACCES) && access == STORE_WRITE)
        complain("%s: %s; make it writable, or mount it with -o ro", path, error_text(error));
    else
        complain("%s: %s", path, error_text(error));
}

/* Blobs coded with the books of a second store would be unreadable through the first. */
static bool is_inside_another(const char *path)
{
    int dir = open(path, O_PATH | O_DIRECTORY | O_CLOEXEC);
    struct stat own;
    struct stat above;
    if (dir < 0 || dir_has_store(dir) || fstat(dir, &own) < 0) {
        fd_close(dir);
        return false;
    }
    /* Another user's store, in /tmp say, has no claim on us. */
    while ((dir = dir_go_up(dir)) >= 0 &&
           !(dir_has_store(dir) && fstatat(dir, STORE_FOLDER, &above, 0) == 0 &&
             above.st_uid == own.st_uid))
        continue;
    fd_close(dir);
    return dir >= 0;
}

int backing_open(const char *path, enum store_access access, bool even_leaving,
                 struct store **store)
{
    if (access == STORE_WRITE && is_inside_another(path)) {
        complain("%s: it lies inside another backing directory, which has the folder %s; name that "
                 "one, or move this out",
                 path, STORE_FOLDER);
        return -EINVAL;
    }
    int error = store_open(path, access, log_line, store);
    if (error) {
        explain(path, access, error);
    } else if (!even_leaving && store_has(*store, LEAVING_FILE)) {
        complain("%s: it is partly decompressed; run 'hufffs --decompress' again to finish", path);
        (void)store_close(*store);
        error = -EBUSY;
    }
    return error;
}

/* A lost book is no reason to keep people from the files that do not need it. */
static const struct codec *last_book(const char *path, struct store *store)
{
    uint64_t id;
    const struct codec *codec = NULL;
    int error = books_current(store, &id);
    if (error && error != -ENOENT)
        complain("%s: %s/current: %s; writing with no book until --book names one", path,
                 STORE_FOLDER, error_text(error));
    else if (!error && (error = books_load(store, id, true, &codec)))
        complain("%s: book " BOOK_ID_FORMAT " is %s; give it again with --book", path, id,
                 error == -E_NO_BOOK ? "missing or damaged" : error_text(error));
    return codec;
}

int backing_begin(const char *path, struct store *store, struct given_book *book,
                  unsigned coding_flags, const struct codec **writing)
{
    bool writes = store->access == STORE_WRITE;
    const struct codec *codec = NULL;
    int error = 0;
    if (book && book->codec) {
        error = writes ? books_install(store, &book->file) : 0;
        if (error) {
            complain("%s: cannot store the book: %s", path, error_text(error));
            return error;
        }
        codec = writes ? book->codec : NULL;
        error = books_adopt(store, book->codec);
        book->codec = NULL;
    } else if (writes) {
        codec = last_book(path, store);
    }
    if (!error)
        error = store_begin(store, codec, coding_flags);
    if (error)
        complain("%s: %s", path, error_text(error));
    if (writing)
        *writing = codec;
    return error;
}

int backing_close(const char *path, struct store *store, bool failed)
{
    int error = store_close(store);
    if (error)
        log_line("%s: cannot sync: %s", path, error_text(error));
    return error || failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
