#include "fs/tree/listing.h"

#include "core/base/bytes.h"
#include "core/base/checksum.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "fs/inode/locate.h"
#include "fs/tree/attr.h"

#include <fcntl.h>
#include <stdlib.h>

/* Positions must fit the 32-bit off_t of old programs, with room above for equal hashes. */
enum { POSITIONS = INT32_MAX - (1 << 24) };

enum { SPARE_LISTINGS = 32 };

/*
 * After a close the kernel no longer trusts a file's status. If that has happened to so many of a
 * folder's files, one listing with status is cheaper than a request for each.
 */
enum { STALE_ONE_IN = 4, LEAST_STALE = 3 };

int listing_open(struct mount *mount, struct inode *dir, struct listing **opened)
{
    struct stat status;
    int error = attr_get(mount, dir, &status);
    struct listing *listing = error ? NULL : calloc(1, sizeof *listing);
    if (!listing)
        return first_error(error, -ENOMEM);
    listing->dir = dir;
    pthread_mutex_init(&listing->task_lock, NULL);
    rwlock_share(&mount->names); /* open it now, while the folders above allow that */
    struct folder folder;
    (void)locate_folder(mount, dir, &folder);
    locate_folder_done(mount, dir, folder);
    rwlock_release(&mount->names);

    /* Two handles that filled the kernel's cache from lists of different ages could lose a name. */
    pthread_mutex_lock(&mount->lock);
    listing->kernel_may_cache = !dir->has_caching_reader;
    listing->kernel_may_keep = !listing->kernel_may_cache ||
                               (same_time(dir->listed_mtime, status.st_mtim) &&
                                dir->closes < MAX(dir->listed_count / STALE_ONE_IN, LEAST_STALE));
    if (listing->kernel_may_cache)
        dir->listed_mtime = status.st_mtim;
    if (!listing->kernel_may_keep)
        dir->closes = 0;
    dir->has_caching_reader = true;
    dir->holds++;
    list_init(&listing->of_mount);
    list_append(&mount->listings, &listing->of_mount);
    pthread_mutex_unlock(&mount->lock);
    *opened = listing;
    return 0;
}

static void forget_items(struct listing *listing)
{
    names_free(&listing->names);
    free(listing->items);
    listing->items = NULL;
    listing->count = 0;
}

void listing_close(struct mount *mount, struct listing *listing)
{
    pthread_mutex_lock(&mount->lock);
    list_remove(&listing->of_mount);
    if (listing->kernel_may_cache)
        listing->dir->has_caching_reader = false;
    pthread_mutex_unlock(&mount->lock);
    inode_drop(mount, listing->dir, 1);
    forget_items(listing);
    free(listing->task.bytes);
    free(listing);
}

void listings_close_all(struct mount *mount)
{
    for (struct list *link = mount->listings.next, *next; link != &mount->listings; link = next) {
        next = link->next;
        listing_close(mount, CONTAINER_OF(link, struct listing, of_mount));
    }
}

int listing_borrow(struct mount *mount, struct inode *dir, struct listing **borrowed)
{
    *borrowed = NULL;
    pthread_mutex_lock(&mount->lock);
    for (struct list *link = mount->listings.previous; link != &mount->listings && !*borrowed;
         link = link->previous) {
        struct listing *listing = CONTAINER_OF(link, struct listing, of_mount);
        *borrowed = listing->is_spare && listing->dir == dir ? listing : NULL;
    }
    if (*borrowed)
        (*borrowed)->is_spare = false;
    pthread_mutex_unlock(&mount->lock);
    return *borrowed ? 0 : listing_open(mount, dir, borrowed);
}

void listing_give_back(struct mount *mount, struct listing *listing, int64_t position)
{
    bool has_ended = listing->count == 0 || position >= listing->items[listing->count - 1].position;
    struct listing *surplus = has_ended ? listing : NULL;
    size_t spares = 0;
    pthread_mutex_lock(&mount->lock);
    listing->is_spare = !has_ended;
    list_append(&mount->listings, &listing->of_mount);
    for (struct list *link = mount->listings.previous; link != &mount->listings && !surplus;
         link = link->previous) {
        struct listing *other = CONTAINER_OF(link, struct listing, of_mount);
        surplus = other->is_spare && ++spares > SPARE_LISTINGS ? other : NULL;
    }
    if (surplus)
        surplus->is_spare = false;
    pthread_mutex_unlock(&mount->lock);
    if (surplus)
        listing_close(mount, surplus);
}

static int by_position(const void *left, const void *right)
{
    const struct listed *a = left;
    const struct listed *b = right;
    return a->position == b->position ? strcmp(a->name, b->name)
                                      : (a->position < b->position ? -1 : 1);
}

static int read_items(struct mount *mount, struct listing *listing)
{
    forget_items(listing);
    rwlock_share(&mount->names); /* a conversion must not slip between two reads */
    struct folder folder;
    int error = locate_folder(mount, listing->dir, &folder);
    if (!error)
        error = folder_list(mount->store, folder, SIZE_MAX, &listing->names);
    locate_folder_done(mount, listing->dir, folder);
    rwlock_release(&mount->names);
    listing->error = error;
    error = error_is_format(error) ? 0 : error;
    struct listed *items = error ? NULL : calloc(listing->names.count + 2, sizeof *items);
    if (!items)
        return first_error(error, -ENOMEM);

    size_t count = 0;
    items[count++] = (struct listed){POSITION_DOT, "."};
    items[count++] = (struct listed){POSITION_DOT_DOT, ".."};
    for (size_t i = 0; i < listing->names.count; i++) {
        const char *name = listing->names.items[i];
        uint64_t hash = hash_bytes(name, strlen(name), 0);
        items[count++] = (struct listed){(int64_t)(hash % POSITIONS) + POSITION_DOT_DOT + 1, name};
    }
    qsort(items, count, sizeof *items, by_position);
    for (size_t i = 1; i < count; i++) /* equal hashes */
        items[i].position = MAX(items[i].position, items[i - 1].position + 1);
    listing->items = items;
    listing->count = count;
    listing->dir->listed_count = count;
    return 0;
}

int listing_seek(struct mount *mount, struct listing *listing, int64_t position, size_t *index)
{
    int error = position == 0 || !listing->items ? read_items(mount, listing) : 0;
    size_t low = 0;
    for (size_t high = listing->count; low < high;) {
        size_t middle = (low + high) / 2;
        if (listing->items[middle].position <= position)
            low = middle + 1;
        else
            high = middle;
    }
    *index = low;
    return !error && low == listing->count ? listing->error : error;
}

int listing_sync(struct mount *mount, struct inode *dir)
{
    struct stat status;
    rwlock_share(&mount->names);
    bool is_packed = dir->member;
    int fd = is_packed ? -1 : locate_open(mount, dir, O_PATH | O_DIRECTORY, &status);
    rwlock_release(&mount->names);
    int error = fd < 0 && !is_packed ? fd : folder_sync(mount->store, (struct folder){.fd = fd});
    fd_close(fd);
    return error;
}
