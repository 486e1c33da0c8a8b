/* A circular doubly linked list, whose links lie inside its items. */
#ifndef HUFFFS_LIST_H
#define HUFFFS_LIST_H

#include <stdbool.h>
#include <stddef.h>

#define CONTAINER_OF(link, type, member) ((type *)(void *)((char *)(link)-offsetof(type, member)))

/* Both the head of a list and a link. A link that is in no list points at itself. */
struct list {
    struct list *next;
    struct list *previous;
};

static inline void list_init(struct list *list)
{
    list->next = list->previous = list;
}

static inline bool list_is_empty(const struct list *list)
{
    return list->next == list;
}

static inline void list_remove(struct list *link)
{
    link->next->previous = link->previous;
    link->previous->next = link->next;
    list_init(link);
}

/* Moves `link` from wherever it is to the end of `list`. */
static inline void list_append(struct list *list, struct list *link)
{
    list_remove(link);
    *link = (struct list){list, list->previous};
    list->previous->next = link;
    list->previous = link;
}

#endif
