#include "core/maintain/resolve.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/store/entry_content.h"
#include "core/store/folder.h"

#include <stdio.h>
#include <string.h>

enum { MAX_LINKS = 40 };

struct way {
    char done[PATH_MAX]; /* folders only, each with a slash after it */
    char rest[PATH_MAX];
    unsigned links;
};

static int go_up(struct way *way)
{
    size_t length = strlen(way->done);
    if (length == 0)
        return -EXDEV;
    for (length--; length > 0 && way->done[length - 1] != '/';)
        length--;
    way->done[length] = '\0';
    return 0;
}

static int go_down(struct way *way, const char *name)
{
    size_t length = strlen(way->done);
    return snprintf(way->done + length, PATH_MAX - length, "%s/", name) < (int)(PATH_MAX - length)
               ? 0
               : -ENAMETOOLONG;
}

static int follow(struct store *store, struct way *way, const struct entry *link)
{
    char path[PATH_MAX];
    int length = ++way->links > MAX_LINKS ? -ELOOP : store_read_link(store, link, path);
    if (length < 0 || path[0] == '/')
        return first_error(length, -EXDEV);
    if (snprintf(path + length, (size_t)(PATH_MAX - length), "%s", way->rest) >= PATH_MAX - length)
        return -ENAMETOOLONG;
    memcpy(way->rest, path, sizeof path);
    return 0;
}

/* Sets *content if the name is that of a regular file, and the last of the path. */
static int take_name(struct store *store, struct way *way, const char *name,
                     struct content **content)
{
    struct folder folder;
    struct entry entry;
    int error = folder_open_parent(store, store->top, way->done, &(const char *){NULL}, &folder);
    if (!error && !(error = folder_find(store, folder, name, &entry))) {
        mode_t mode = entry.status.st_mode;
        if (S_ISLNK(mode))
            error = follow(store, way, &entry);
        else if (S_ISDIR(mode))
            error = go_down(way, name);
        else if (*way->rest)
            error = -ENOTDIR;
        else
            error = S_ISREG(mode) ? store_read_entry(store, &entry, content) : -EINVAL;
        entry_close(&entry);
    }
    fd_close(folder.fd);
    return error;
}

int resolve_file(struct store *store, const char *path, struct content **content)
{
    struct way way = {"", "", 0};
    int error = snprintf(way.rest, PATH_MAX, "%s", path) < PATH_MAX ? 0 : -ENAMETOOLONG;
    for (*content = NULL; !error && !*content;) {
        char name[PATH_MAX] = {0};
        const char *start = way.rest + strspn(way.rest, "/");
        size_t length = strcspn(start, "/");
        memcpy(name, start, length);
        memmove(way.rest, start + length, strlen(start + length) + 1);
        if (length == 0)
            error = -EISDIR;
        else if (strcmp(name, "..") == 0)
            error = go_up(&way);
        else if (strcmp(name, ".") != 0)
            error = take_name(store, &way, name, content);
    }
    return error;
}
