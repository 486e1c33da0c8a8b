/* Coding a blob anew, with the book and the effort of some work. */
#ifndef HUFFFS_RECODE_H
#define HUFFFS_RECODE_H

#include "core/content/copy.h"
#include "core/maintain/work.h"
#include "core/store/store.h"

enum recode_need {
    RECODE_NO,
    RECODE_IF_SMALLER, /* it has blocks with no book, with less effort, or with dead text */
    RECODE_ALWAYS,     /* it has blocks of another book, or a bit that was mended */
};

/* Returns one of those, or an error. *is_slight if few blocks need it, and some surely gain. */
int recode_need(struct work *work, struct content *content, bool *is_slight);

/*
 * For a blob that must keep its inode, or of which little is to be recoded. The blocks that need it
 * are rewritten as a mount would do it. One blob at a time.
 */
int recode_in_place(struct work *work, const struct entry *entry, struct scan *scan);

#endif
