/*
 * Giving one file another form with the same content. The mount and the commands both do it here.
 *
 *   build     writes the new form to a temporary file, verifies it, and gives it the metadata
 *   publish   puts it under the file's name, where it hides the old form or is hidden by it
 *   retire    removes the old form
 *
 * The new form must be durable before it is published, and its name before the old form is retired.
 * A kill at any point then leaves one form or both, with equal content. The last two steps refuse a
 * file that has changed since it was read, or that another program has open.
 */
#ifndef HUFFFS_CONVERT_H
#define HUFFFS_CONVERT_H

#include "core/content/copy.h"
#include "core/store/store.h"

/* Set the first four fields, and zeros for the rest. */
struct conversion {
    struct store *store;
    enum content_kind kind; /* of the new form */
    struct stat before;     /* the status of the old form */
    bool syncs_itself;      /* or else the caller syncs the whole disk between the steps */

    struct coder *coder;    /* NULL for that of the store */
    struct content *source; /* set it if the caller keeps the old form open throughout */
    struct temp result;
    struct stat result_status;
    bool has_result;
};

/* `dir` is the file's folder if the store does not reach it, and else negative. */
int conversion_build(struct conversion *conversion, struct content *source, struct scan *scan,
                     int dir);

/* In place of building: uses what an interrupted run has published under another name. */
int conversion_adopt(struct conversion *conversion, const struct entry *published);

/* E_CHANGED or E_IN_USE if the old form must stay. */
int conversion_check(const struct conversion *conversion, const struct entry *old);

/* Each is for one name of the file. `is_there` if an interrupted run has published it. */
int conversion_publish(struct conversion *conversion, const struct entry *old, bool is_there);
int conversion_retire(struct conversion *conversion, const struct entry *old);

/* After a failure: removes the new form if `old` hides it, lest the two grow apart. */
void conversion_withdraw(const struct conversion *conversion, const struct entry *old);

/* Closes the result, and removes it unless it was published. */
void conversion_end(struct conversion *conversion);

#endif
