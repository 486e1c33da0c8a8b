#include "fs/inode/inode.h"

#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/memory.h"
#include "core/store/entry_content.h"
#include "core/store/numbers.h"
#include "fs/inode/shown.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/random.h>

static struct inode *new_inode(struct mount *mount, const struct stat *status,
                               enum content_kind kind, uint64_t lasting)
{
    struct inode *inode = calloc(1, sizeof *inode);
    if (!inode)
        return NULL;
    inode->type = status->st_mode & S_IFMT;
    inode->kind = kind;
    inode->findable = true;
    inode->shown = shown_number(mount, (struct file_id){status->st_dev, status->st_ino, lasting});
    inode->generation = ++mount->last_generation;
    inode->pin = -1;
    if (S_ISDIR(inode->type)) {
        inode->fd = -1;
        inode->number = FOLDER_UNKNOWN;
        list_init(&inode->idle);
    }
    table_add(&mount->inodes, &inode->by_id, status->st_dev, status->st_ino);
    return inode;
}

int inodes_init(struct mount *mount)
{
    list_init(&mount->idle_dirs);
    /* A file handle from an earlier mount must not fit either. */
    (void)!getrandom(&mount->last_generation, sizeof mount->last_generation, 0);
    if (table_init(&mount->inodes) < 0 || shown_init(mount) < 0)
        return -ENOMEM;
    struct store *store = mount->store;
    const struct entry top = {.dir = store->root, .blob_fd = -1, .status = store->root_status};
    uint64_t number = numbers_identify(store, &top).number;
    pthread_mutex_lock(&mount->lock);
    mount->root = new_inode(mount, &store->root_status, CONTENT_PLAIN, number);
    pthread_mutex_unlock(&mount->lock);
    if (!mount->root)
        return -ENOMEM;

    mount->root->holds = UINT64_MAX / 2; /* never freed, whatever is forgotten */
    mount->root->pin = fd_reopen(mount->store->root, O_PATH);
    return MIN(mount->root->pin, 0);
}

static void free_inode(struct inode *inode)
{
    for (struct name *name = inode->names, *next; name; name = next) {
        next = name->next;
        free(name);
    }
    if (S_ISDIR(inode->type))
        fd_close(inode->fd);
    if (S_ISREG(inode->type)) {
        free(inode->lengths);
        free(inode->loss);
    }
    fd_close(inode->pin);
    member_release(inode->member);
    free(inode);
}

static void dispose_inode(struct table_link *link)
{
    free_inode(CONTAINER_OF(link, struct inode, by_id));
}

void inodes_free(struct mount *mount)
{
    table_free(&mount->inodes, dispose_inode);
    shown_free(mount);
}

/* It stays in the table, to be freed with it, but under a key that no file has. */
static void make_unfindable(struct mount *mount, struct inode *inode)
{
    assert_locked(&mount->lock);
    if (!inode->findable)
        return;
    table_remove(&mount->inodes, &inode->by_id);
    table_add(&mount->inodes, &inode->by_id, ~inode->by_id.key[0], inode->by_id.key[1]);
    inode->findable = false;
}

static dev_t device_of(const struct inode *inode)
{
    return inode->findable ? inode->by_id.key[0] : ~inode->by_id.key[0];
}

static struct inode *find(struct mount *mount, const struct entry *entry)
{
    assert_locked(&mount->lock);
    struct table_link *link =
        table_find(&mount->inodes, entry->status.st_dev, entry->status.st_ino);
    struct inode *inode = link ? CONTAINER_OF(link, struct inode, by_id) : NULL;
    if (!inode ||
        (inode->type == (entry->status.st_mode & S_IFMT) && inode->kind == entry_kind(entry)))
        return inode;
    make_unfindable(mount, inode); /* deleted behind our back, and its number taken */
    return NULL;
}

struct inode *inode_find(struct mount *mount, const struct entry *entry)
{
    pthread_mutex_lock(&mount->lock);
    struct inode *inode = find(mount, entry);
    if (inode)
        inode->holds++;
    pthread_mutex_unlock(&mount->lock);
    return inode;
}

void inode_supersede(struct mount *mount, const struct entry *entry)
{
    pthread_mutex_lock(&mount->lock);
    struct inode *inode = find(mount, entry);
    if (inode)
        make_unfindable(mount, inode);
    shown_reuse(mount, (struct file_id){entry->status.st_dev, entry->status.st_ino, 0});
    pthread_mutex_unlock(&mount->lock);
}

static struct name **find_name(struct inode *inode, const struct inode *parent, const char *text)
{
    struct name **at = &inode->names;
    while (*at && ((*at)->parent != parent || strcmp((*at)->text, text) != 0))
        at = &(*at)->next;
    return at;
}

static bool is_within(const struct inode *inode, const struct inode *folder)
{
    while (inode != folder && inode->names)
        inode = inode->names->parent;
    return inode == folder;
}

int inode_add_name(struct mount *mount, struct inode *inode, struct inode *parent,
                   const struct entry *entry)
{
    int error = 0;
    int pin = -1;
    pthread_mutex_lock(&mount->lock);
    struct name *name = *find_name(inode, parent, entry->name);
    bool loops =
        !name && S_ISDIR(inode->type) && (inode == mount->root || is_within(parent, inode));
    if (!name && !loops && (name = malloc(sizeof *name + strlen(entry->name) + 1))) {
        name->next = inode->names;
        name->parent = parent;
        memcpy(name->text, entry->name, strlen(entry->name) + 1);
        inode->names = name;
        parent->holds++;
        if (S_ISDIR(inode->type)) /* the kernel's copy of its listing has the old ".." */
            inode->listed_mtime = (struct timespec){0, -1};
        pin = inode->pin;
        inode->pin = -1;
    }
    if (name)
        name->place = entry->place;
    else
        error = loops ? -ELOOP : -ENOMEM;
    pthread_mutex_unlock(&mount->lock);
    fd_close(pin);
    return error;
}

static bool is_outdated(const struct inode *inode)
{
    return S_ISREG(inode->type) && inode->writers == 0 && inode_misleads_kernel(inode);
}

bool inode_is_outdated(struct mount *mount, const struct inode *inode)
{
    pthread_mutex_lock(&mount->lock);
    bool outdated = inode->names && is_outdated(inode);
    pthread_mutex_unlock(&mount->lock);
    return outdated;
}

uint32_t inode_generation(struct mount *mount, const struct inode *inode)
{
    pthread_mutex_lock(&mount->lock);
    uint32_t generation = inode->generation;
    pthread_mutex_unlock(&mount->lock);
    return generation;
}

struct inode *inode_enter(struct mount *mount, struct inode *parent, const struct entry *entry,
                          const struct content_facts *facts)
{
    pthread_mutex_lock(&mount->lock);
    struct inode *inode = find(mount, entry);
    bool is_new = !inode && (inode = new_inode(mount, &entry->status, entry_kind(entry),
                                               facts->identity.number));
    if (is_new) {
        inode->member = entry->member;
        inode->keeps_number = facts->keeps_number;
    }
    if (is_new && inode_is_coded(inode)) {
        inode->size = inode->kernel_size = facts->size;
        inode->has_ctime = facts->has_ctime;
        inode->ctime = facts->identity.ctime;
    }
    if (inode && is_outdated(inode)) {
        inode->generation = ++mount->last_generation;
        inode->lost_append = inode->is_watched = false;
        inode->kernel_size = atomic_load(&inode->size);
    }
    if (inode)
        inode->holds++;
    pthread_mutex_unlock(&mount->lock);
    if (is_new)
        member_hold(entry->member);
    if (inode && parent && inode_add_name(mount, inode, parent, entry) < 0) {
        inode_drop(mount, inode, 1);
        return NULL;
    }
    return inode;
}

void inode_hold(struct mount *mount, struct inode *inode)
{
    pthread_mutex_lock(&mount->lock);
    inode->holds++;
    pthread_mutex_unlock(&mount->lock);
}

/* Returns whether the inode is now unused, and the caller's to free. */
static bool release(struct mount *mount, struct inode *inode, uint64_t holds)
{
    pthread_mutex_lock(&mount->lock);
    inode->holds -= holds;
    bool unused = inode->holds == 0;
    if (unused) {
        table_remove(&mount->inodes, &inode->by_id);
        if (S_ISDIR(inode->type) && !list_is_empty(&inode->idle)) {
            list_remove(&inode->idle);
            mount->idle_dir_count--;
        }
    }
    pthread_mutex_unlock(&mount->lock);
    return unused;
}

void inode_drop(struct mount *mount, struct inode *inode, uint64_t holds)
{
    /* A tree may be of any depth, so go up in a loop. Only files have further names. */
    for (; inode && release(mount, inode, holds); holds = 1) {
        struct inode *parent = inode->names ? inode->names->parent : NULL;
        for (struct name *name = parent ? inode->names->next : NULL; name; name = name->next)
            inode_drop(mount, name->parent, 1);
        free_inode(inode);
        inode = parent;
    }
}

static void add_move(struct mount *mount, struct inode *inode)
{
    struct moves *moves = mount->moves;
    if (!moves || moves->error ||
        (moves->error = array_reserve(&moves->inodes, &moves->capacity, moves->count + 1,
                                      sizeof(struct inode *))))
        return;
    moves->inodes[moves->count++] = inode;
    inode->holds++;
}

void inode_remove_name(struct mount *mount, struct inode *inode, struct inode *parent,
                       const char *name, int pin, bool last_link)
{
    assert_exclusive(&mount->names);
    pthread_mutex_lock(&mount->lock);
    struct name **at = find_name(inode, parent, name);
    struct name *removed = *at;
    if (removed)
        *at = removed->next;
    if (!inode->names && inode->pin < 0) {
        inode->pin = pin;
        pin = -1;
    }
    if (last_link)
        make_unfindable(mount, inode);
    else if (inode->names) /* a walk may be on its way to the name that has gone */
        add_move(mount, inode);
    pthread_mutex_unlock(&mount->lock);
    fd_close(pin);
    if (removed)
        inode_drop(mount, parent, 1);
    free(removed);
}

void inode_pin(struct mount *mount, struct inode *inode, int pin)
{
    pthread_mutex_lock(&mount->lock);
    inode->pin = pin;
    pthread_mutex_unlock(&mount->lock);
}

void inode_note_move(struct mount *mount, struct inode *inode)
{
    pthread_mutex_lock(&mount->lock);
    add_move(mount, inode);
    pthread_mutex_unlock(&mount->lock);
}

/* Returns the descriptor of a folder that is no longer real, which nobody may be using. */
static int forget_backing(struct mount *mount, struct inode *inode)
{
    if (S_ISREG(inode->type))
        inode->has_mtime = inode->has_ctime = false;
    if (!S_ISDIR(inode->type))
        return -1;
    int fd = inode->fd;
    inode->fd = -1;
    mount->idle_dir_count -= !list_is_empty(&inode->idle);
    list_remove(&inode->idle);
    return fd;
}

void inode_converted(struct mount *mount, struct inode *inode, const struct entry *entry,
                     uint64_t size)
{
    const struct stat *now = &entry->status;
    struct file_id to = {now->st_dev, now->st_ino,
                         entry->member ? numbers_identify(mount->store, entry).number : 0};
    struct member *old = inode->member;
    assert_exclusive(&mount->names);
    member_hold(entry->member);
    pthread_mutex_lock(&mount->lock);
    if (inode->by_id.key[1] != now->st_ino)
        shown_move(mount, inode->shown, (struct file_id){device_of(inode), inode->by_id.key[1], 0},
                   to);
    table_remove(&mount->inodes, &inode->by_id);
    table_add(&mount->inodes, &inode->by_id, inode->findable ? now->st_dev : ~now->st_dev,
              now->st_ino);
    inode->kind = entry_kind(entry);
    inode->member = entry->member;
    if (entry->member && S_ISDIR(inode->type))
        inode->number = entry->member->number;
    inode->keeps_number = numbers_last(mount->store, now->st_dev);
    int unused = entry->member ? forget_backing(mount, inode) : -1;
    if (S_ISREG(inode->type))
        inode->size = inode->kernel_size = size;
    if (inode->names)
        inode->names->place = entry->place;
    add_move(mount, inode);
    pthread_mutex_unlock(&mount->lock);
    member_release(old);
    fd_close(unused);
}

bool inode_has_name(struct mount *mount, const struct inode *inode)
{
    pthread_mutex_lock(&mount->lock);
    bool has_name = inode->names;
    pthread_mutex_unlock(&mount->lock);
    return has_name;
}

struct inode *inode_parent(struct mount *mount, const struct inode *inode)
{
    assert_held(&mount->names);
    pthread_mutex_lock(&mount->lock);
    struct inode *parent = inode->names ? inode->names->parent : NULL;
    pthread_mutex_unlock(&mount->lock);
    return parent;
}

bool inode_matches(struct mount *mount, const struct inode *inode, const struct stat *status)
{
    pthread_mutex_lock(&mount->lock);
    bool same = device_of(inode) == status->st_dev && inode->by_id.key[1] == status->st_ino &&
                inode->type == (status->st_mode & S_IFMT);
    pthread_mutex_unlock(&mount->lock);
    return same;
}

void inode_show(struct mount *mount, const struct inode *inode, struct stat *status)
{
    pthread_mutex_lock(&mount->lock);
    status->st_ino = inode->shown;
    if (inode == mount->root && mount->store->folder >= 0 && !mount->store->is_part &&
        status->st_nlink > 2)
        status->st_nlink--;
    if (S_ISREG(inode->type)) {
        if (inode_is_coded(inode))
            status->st_size = (off_t)inode->size;
        if (inode->has_mtime)
            status->st_mtim = inode->mtime;
        if (inode->has_ctime)
            status->st_ctim = inode->ctime;
        /* Archivers take a file with no blocks for one hole, and the kernel may hold its data. */
        if (status->st_blocks == 0 && inode->writers > 0)
            status->st_blocks = 1;
        status->st_blksize = BLOCK_BYTES;
    }
    pthread_mutex_unlock(&mount->lock);
}

void inode_dot_numbers(struct mount *mount, const struct inode *inode, ino_t numbers[2])
{
    pthread_mutex_lock(&mount->lock);
    const struct inode *parent = inode->names ? inode->names->parent : inode;
    numbers[0] = inode->shown;
    numbers[1] = parent->shown;
    pthread_mutex_unlock(&mount->lock);
}

struct path_text inode_path(struct mount *mount, const struct inode *inode)
{
    struct path_text path = {"(deleted)"};
    char *end = path.text + sizeof path.text;
    char *start = end;
    pthread_mutex_lock(&mount->lock);
    for (const struct name *name = inode->names; name; name = name->parent->names) {
        size_t length = strlen(name->text);
        if (length + 1 > (size_t)(start - path.text))
            break;
        start[-1] = start == end ? '\0' : '/';
        start = memcpy(start - 1 - length, name->text, length);
    }
    pthread_mutex_unlock(&mount->lock);
    memmove(path.text, start, (size_t)(end - start));
    return path;
}
