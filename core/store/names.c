#include "core/store/names.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/memory.h"
#include "core/blob/layout.h"
#include "core/content/meta.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { SUFFIX_BYTES = sizeof BLOB_SUFFIX - 1 };

static const char *const aside_folders[] = {PLAIN_FOLDER, BLOBS_FOLDER};

bool name_is_reserved(const char *name)
{
    return !strcmp(name, STORE_FOLDER) || !strcmp(name, PLAIN_FOLDER) ||
           !strcmp(name, BLOBS_FOLDER);
}

size_t name_blob_stem(const char *name)
{
    size_t length = strlen(name);
    if (length <= SUFFIX_BYTES || strcmp(name + length - SUFFIX_BYTES, BLOB_SUFFIX) != 0)
        return 0;
    length -= SUFFIX_BYTES;
    return length <= 2 && strspn(name, ".") > length ? 0 : length; /* "." and ".." are no names */
}

static bool is_awkward(const char *name)
{
    return name_blob_stem(name) || name_is_reserved(name);
}

static bool is_ours(int dir, const char *name, mode_t mode)
{
    if (S_ISLNK(mode))
        return strcmp(name, STORE_FOLDER) == 0 && note_read(dir, &(uint64_t){0}) == 0;
    return S_ISDIR(mode) && name_is_reserved(name);
}

bool dir_has_store(int dir)
{
    struct stat status;
    return fstatat(dir, STORE_FOLDER, &status, AT_SYMLINK_NOFOLLOW) == 0 && S_ISDIR(status.st_mode);
}

static bool takes_suffix(const char *name)
{
    return strlen(name) + SUFFIX_BYTES <= NAME_MAX;
}

/* Waits for the holder of a lease to give it up, as any program's open() would. */
static int open_leased(int dir, const char *name, int flags)
{
    struct stat status;
    int path_fd = fd_open(dir, name, O_PATH, 0);
    bool is_file = path_fd >= 0 && fstat(path_fd, &status) == 0 && S_ISREG(status.st_mode);
    int fd = is_file ? fd_reopen(path_fd, flags & ~O_NONBLOCK) : -ENOENT;
    fd_close(path_fd);
    return fd;
}

/* The mount keeps access times as they are set, so our own reads must not move them. */
static int open_quietly(int dir, const char *name, int flags)
{
    int fd = fd_open(dir, name, flags | O_NOATIME, 0);
    if (fd == -EPERM)
        fd = fd_open(dir, name, flags, 0);
    return fd == -EWOULDBLOCK ? open_leased(dir, name, flags) : fd;
}

bool name_starts_as_plain(int fd)
{
    uint8_t bytes[HEADER_BYTES];
    ssize_t size = fd_read(fd, bytes, sizeof bytes, 0);
    static const uint8_t apple_double[] = {0, 5, 0x16, 7, 0, 2, 0, 0};
    if (size >= (ssize_t)sizeof apple_double && !memcmp(bytes, apple_double, sizeof apple_double))
        return true;
    for (ssize_t i = 0; i < size; i++)
        if (bytes[i] < ' ' && (bytes[i] < '\t' || bytes[i] > '\r'))
            return false;
    return size > 0 && (bytes[0] < 0x80 || bytes[0] >= 0xc2);
}

/* Decides whether a regular file called NAME.hcz is a blob (1) or not (0), and opens it if so. */
static int open_if_blob(int dir, const char *name, int *blob_fd)
{
    int fd = open_quietly(dir, name, O_RDONLY | O_NONBLOCK);
    if (fd < 0 && fd != -EACCES)
        return fd;
    bool is_plain = fd >= 0 && name_starts_as_plain(fd);
    if (is_plain || !blob_fd)
        fd_close(fd);
    else
        *blob_fd = fd;
    return !is_plain;
}

static int open_aside(int parent, const char *folder)
{
    int dir = fd_open(parent, folder, O_PATH | O_DIRECTORY, 0);
    return dir == -ENOTDIR || dir == -ELOOP ? -ENOENT : dir;
}

int entry_at(int parent, const char *name, enum place place, struct entry *entry)
{
    entry->parent = entry->dir = parent;
    entry->name = name;
    entry->place = place;
    entry->blob_fd = -1;
    entry->member = NULL;
    entry->folder = 0;
    if (strlen(name) > NAME_MAX)
        return -ENAMETOOLONG;
    if ((place == PLACE_PLAIN_ASIDE && !is_awkward(name)) ||
        (place == PLACE_BLOB && !takes_suffix(name)))
        return -ENOENT;
    char *end = stpcpy(entry->stored_name, name);
    if (place == PLACE_BLOB)
        memcpy(end, BLOB_SUFFIX, sizeof BLOB_SUFFIX);
    if (place != PLACE_PLAIN_ASIDE && place != PLACE_BLOB_ASIDE)
        return 0;
    int dir = open_aside(parent, aside_folders[entry_is_blob(entry)]);
    entry->dir = dir < 0 ? parent : dir;
    return dir < 0 ? dir : 0;
}

/* ENOENT unless what lies at the entry's place is of the kind that belongs there. */
static int examine(struct entry *entry)
{
    if (fstatat(entry->dir, entry->stored_name, &entry->status, AT_SYMLINK_NOFOLLOW) < 0)
        return last_error();
    if (entry->place == PLACE_PLAIN && is_ours(entry->dir, entry->name, entry->status.st_mode))
        return -ENOENT;
    int is_blob = 0;
    if (S_ISREG(entry->status.st_mode) && entry->place == PLACE_BLOB_ASIDE) {
        entry->blob_fd = open_quietly(entry->dir, entry->stored_name, O_RDONLY | O_NONBLOCK);
        is_blob = entry->blob_fd < 0 && entry->blob_fd != -EACCES ? entry->blob_fd : 1;
    } else if (S_ISREG(entry->status.st_mode) && entry->place != PLACE_PLAIN_ASIDE &&
               name_blob_stem(entry->stored_name)) {
        is_blob = open_if_blob(entry->dir, entry->stored_name, &entry->blob_fd);
    }
    if (is_blob < 0)
        return is_blob;
    return is_blob == entry_is_blob(entry) ? 0 : -ENOENT;
}

int entry_find_from(int parent, const char *name, enum place first, struct entry *entry)
{
    int error = -ENOENT;
    for (enum place place = first; place < PLACE_PACKED && error == -ENOENT; place++) {
        error = entry_at(parent, name, place, entry);
        if (!error)
            error = examine(entry);
        if (error)
            entry_close(entry);
    }
    return error;
}

/* What is made aside must inherit as it would from the parent, so the folder takes after that. */
int names_make_aside(int parent, const char *folder)
{
    struct stat status;
    if (fstat(parent, &status) < 0 || (mkdirat(parent, folder, S_IRWXU) < 0 && errno != EEXIST))
        return last_error();
    int dir = open_aside(parent, folder);
    if (dir < 0)
        return dir == -ENOENT ? -ENOTDIR : dir; /* a file has the name of our folder */
    struct fd_path path = fd_path(dir);
    (void)meta_copy(parent, dir);
    (void)chmod(path.text, (status.st_mode & ALLPERMS) | S_IRWXU);
    close(dir);
    return 0;
}

int entry_prepare(int parent, const char *name, bool is_blob, struct entry *entry)
{
    int error = entry_at(parent, name, is_blob ? PLACE_BLOB : PLACE_PLAIN, entry);
    if (error && error != -ENOENT)
        return error;
    bool aside = is_blob ? error != 0 : is_awkward(name);
    if (is_blob && !aside &&
        fstatat(parent, entry->stored_name, &entry->status, AT_SYMLINK_NOFOLLOW) == 0) {
        aside = examine(entry) != 0; /* something else has the blob's name */
        entry_close(entry);
    }
    if (!aside)
        return 0;
    error = names_make_aside(parent, aside_folders[is_blob]);
    return error ? error
                 : entry_at(parent, name, is_blob ? PLACE_BLOB_ASIDE : PLACE_PLAIN_ASIDE, entry);
}

int entry_open(const struct entry *entry, int flags)
{
    if (flags & O_PATH)
        return fd_open(entry->dir, entry->stored_name, flags, 0);
    return open_quietly(entry->dir, entry->stored_name, flags | O_NONBLOCK);
}

void names_touch(int dir)
{
    const struct timespec times[] = {{.tv_nsec = UTIME_OMIT}, {.tv_nsec = UTIME_NOW}};
    if (utimensat(dir, ".", times, 0) < 0)
        (void)utimensat(dir, ".", NULL, 0);
}

void entry_changed(const struct entry *entry, int error)
{
    if (entry->dir != entry->parent &&
        unlinkat(entry->parent, aside_folders[entry_is_blob(entry)], AT_REMOVEDIR) < 0 && !error)
        names_touch(entry->parent);
}

void entry_close(struct entry *entry)
{
    if (entry->dir != entry->parent)
        close(entry->dir);
    fd_close(entry->blob_fd);
    entry->dir = entry->parent;
    entry->blob_fd = -1;
}

int names_sync(int dir)
{
    int error = 0;
    for (int i = 0; i < 2 && !error; i++) {
        int aside = open_aside(dir, aside_folders[i]);
        error = aside < 0 ? (aside == -ENOENT ? 0 : aside) : fd_sync_dir(aside);
        fd_close(aside);
    }
    return error ? error : fd_sync_dir(dir);
}

void names_tidy(int dir)
{
    for (int i = 0; i < 2; i++)
        (void)unlinkat(dir, aside_folders[i], AT_REMOVEDIR);
}

int names_add(struct names *names, const char *name, size_t length)
{
    char *copy = strndup(name, length);
    if (!copy ||
        array_reserve(&names->items, &names->capacity, names->count + 1, sizeof(char *)) < 0) {
        free(copy);
        return -ENOMEM;
    }
    names->items[names->count++] = copy;
    return 0;
}

/* Adds the name under which the mount shows a directory entry, if it does. */
static int add_as_shown(struct names *names, int dir, const struct dirent *found)
{
    const char *name = found->d_name;
    size_t stem = name_blob_stem(name);
    struct stat status = {.st_mode = (mode_t)DTTOIF(found->d_type)};
    if (found->d_type == DT_UNKNOWN && is_awkward(name))
        (void)fstatat(dir, name, &status, AT_SYMLINK_NOFOLLOW);
    int is_blob = stem && S_ISREG(status.st_mode) ? open_if_blob(dir, name, NULL) : 0;
    if (is_blob == -ENOENT || is_ours(dir, name, status.st_mode))
        return 0;
    return names_add(names, name, is_blob ? stem : strlen(name));
}

enum view { AS_SHOWN, AS_STORED, FOLDERS_ONLY };

static int add_folder(struct names *names, int dir, enum view view, size_t limit)
{
    int fd = open_quietly(dir, ".", O_RDONLY | O_DIRECTORY);
    if (fd == -EACCES) /* a folder that we may list but not search */
        fd = fd_reopen(dir, O_RDONLY | O_DIRECTORY);
    DIR *stream = fd < 0 ? NULL : fdopendir(fd);
    if (!stream) {
        fd_close(fd);
        return fd < 0 ? fd : -ENOMEM;
    }
    int error = 0;
    while (!error && names->count < limit) {
        errno = 0;
        const struct dirent *found = readdir(stream);
        if (!found) {
            error = -errno;
            break;
        }
        if (strcmp(found->d_name, ".") != 0 && strcmp(found->d_name, "..") != 0 &&
            (view != FOLDERS_ONLY || found->d_type == DT_DIR || found->d_type == DT_UNKNOWN))
            error = view == AS_SHOWN ? add_as_shown(names, fd, found)
                                     : names_add(names, found->d_name, strlen(found->d_name));
    }
    closedir(stream);
    return error;
}

static int by_name(const void *a, const void *b)
{
    return strcmp(*(char *const *)a, *(char *const *)b);
}

void names_sort(struct names *names)
{
    if (names->count == 0)
        return;
    qsort(names->items, names->count, sizeof *names->items, by_name);
    size_t kept = 1;
    for (size_t i = 1; i < names->count; i++) {
        if (strcmp(names->items[i], names->items[kept - 1]) == 0)
            free(names->items[i]);
        else
            names->items[kept++] = names->items[i];
    }
    names->count = kept;
}

static int finish_list(struct names *names, int error)
{
    if (error)
        names_free(names);
    names_sort(names);
    return error;
}

static int list(int dir, enum view view, size_t limit, struct names *names)
{
    *names = (struct names){0};
    int error = add_folder(names, dir, view, limit);
    for (int i = 0; i < 2 && !error; i++) {
        int aside = open_aside(dir, aside_folders[i]);
        if (aside != -ENOENT && aside != -EACCES)
            error = aside < 0
                        ? aside
                        : add_folder(names, aside, view == AS_SHOWN ? AS_STORED : view, limit);
        fd_close(aside);
    }
    return finish_list(names, error);
}

int names_list(int dir, size_t limit, struct names *names)
{
    return list(dir, AS_SHOWN, limit, names);
}

int names_list_folders(int dir, struct names *names)
{
    return list(dir, FOLDERS_ONLY, SIZE_MAX, names);
}

int names_list_raw(int dir, struct names *names)
{
    *names = (struct names){0};
    return finish_list(names, add_folder(names, dir, AS_STORED, SIZE_MAX));
}

bool entry_is_spelled_so(const struct entry *entry)
{
    struct names names;
    const char *name = entry->stored_name;
    bool found =
        names_list_raw(entry->dir, &names) < 0 ||
        (names.count > 0 && bsearch(&name, names.items, names.count, sizeof name, by_name));
    names_free(&names);
    return found;
}

void names_free(struct names *names)
{
    for (size_t i = 0; i < names->count; i++)
        free(names->items[i]);
    free(names->items);
    *names = (struct names){0};
}
