/* Coding a blob anew, with the book that the store writes with. */
#ifndef HUFFFS_RECODE_H
#define HUFFFS_RECODE_H

#include "core/content/copy.h"
#include "core/store/store.h"

enum recode_need {
    RECODE_NO,
    RECODE_IF_SMALLER, /* it has blocks that use no book */
    RECODE_ALWAYS,     /* it has blocks of another book, or a bit that was mended */
};

/* Returns one of those, or an error. */
int recode_need(struct store *store, struct content *content);

/* For a blob that must keep its inode. It is rewritten as a mount would do it; one at a time. */
int recode_in_place(struct store *store, const struct entry *entry, struct scan *scan);

#endif
