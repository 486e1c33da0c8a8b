#include "fs/inode/shown.h"

#include "core/base/error.h"
#include "core/store/numbers.h"

#include <stdlib.h>

struct number {
    struct table_link by_id;
    ino_t shown;
};

int shown_init(struct mount *mount)
{
    return first_error(table_init(&mount->numbers), table_init(&mount->swapped));
}

void shown_free(struct mount *mount)
{
    table_free_notes(&mount->numbers);
    table_free_notes(&mount->swapped);
}

static struct number *find(struct mount *mount, struct file_id id)
{
    assert_locked(&mount->lock);
    return (struct number *)table_find(&mount->numbers, id.device, id.number);
}

static ino_t own_number(const struct mount *mount, struct file_id id)
{
    uint64_t other_device = id.device ^ mount->store->root_status.st_dev;
    return id.lasting ? id.lasting : id.number ^ (other_device * 0x9e3779b97f4a7c15U & ~0ULL << 40);
}

ino_t shown_number(struct mount *mount, struct file_id id)
{
    const struct number *known = find(mount, id);
    return known ? known->shown : own_number(mount, id);
}

static void forget(struct mount *mount, struct file_id id)
{
    struct number *known = find(mount, id);
    if (known)
        table_remove(&mount->numbers, &known->by_id);
    free(known);
}

/* Where numbers last, a backing number does not tell what its file will show. */
static void show_as(struct mount *mount, struct file_id id, ino_t shown)
{
    bool is_own =
        shown == own_number(mount, id) && (id.lasting || !numbers_last(mount->store, id.device));
    struct number *known = is_own ? NULL : malloc(sizeof *known);
    forget(mount, id);
    if (known) {
        known->shown = shown;
        table_add(&mount->numbers, &known->by_id, id.device, id.number);
    }
}

void shown_reuse(struct mount *mount, struct file_id id)
{
    if (numbers_last(mount->store, id.device))
        forget(mount, id);
}

/* The two swap what they are shown as, so that no two files are ever equal. */
static void swap(struct mount *mount, ino_t shown, struct file_id from, struct file_id to)
{
    ino_t other = shown_number(mount, to);
    show_as(mount, from, other);
    if (mount->store->has_birth_times) { /* it may yet get a catalog */
        (void)table_note(&mount->swapped, shown, 0);
        (void)table_note(&mount->swapped, other, 0);
    }
}

void shown_move(struct mount *mount, ino_t shown, struct file_id from, struct file_id to)
{
    if (numbers_last(mount->store, from.device))
        forget(mount, from);
    else
        swap(mount, shown, from, to);
    show_as(mount, to, shown);
}

uint64_t shown_to_keep(struct mount *mount, ino_t shown)
{
    assert_locked(&mount->lock);
    return table_find(&mount->swapped, shown, 0) ? 0 : shown;
}
