/*
 * One run of work that changes the form of files, mounted or not.
 *
 * Under a mount, files go on changing. One that has changed since the run began, or is open for
 * writing, is then *left* as it is, and that is no failure. See core/store/hold.h.
 */
#ifndef HUFFFS_WORK_H
#define HUFFFS_WORK_H

#include "core/content/kind.h"
#include "core/maintain/habits.h"
#include "core/store/hold.h"

/* Set the first five fields, and zero the rest. The store must be a writer's, and have begun. */
struct work {
    struct store *store;
    struct job *job;
    enum effort effort;
    const char *part; /* the folder to keep to, by its path in the mount; NULL or empty for all */
    struct habits *habits; /* NULL if the work was asked for */

    struct coder *coder; /* of its own, like the reader, so that no request waits for either */
    struct pack_reader *reader;
    struct timespec began;
    _Atomic uint64_t files; /* that got another form */
    _Atomic uint64_t left;
    uint64_t large_files; /* that it had to read to see how they are coded */
};

/* Call work_end() afterwards, whether it fails or not. */
int work_begin(struct work *work);
void work_end(struct work *work);

static inline bool work_is_whole(const struct work *work)
{
    return !work->part || !*work->part;
}

/* Gives the store a catalog, unless it has one, and seals its books. */
int work_enable_packs(struct work *work);

/* Stores a book, and writes with it from now on. */
int work_switch_book(struct work *work, const struct book_file *file, const struct codec *codec);

/* As store_read_entry(). */
int work_read_entry(struct work *work, const struct entry *entry, struct content **content);

/* Whether any later change of an entry with this status is sure to show in its ctime. */
bool work_can_trust(const struct work *work, const struct stat *status);

/* As job_fail(), with the work as its context. It only counts an entry that is to be left. */
int work_fail(void *context, const char *path, int error);

/* As twins_dismiss_unseen(), with the entry held. */
int work_dismiss_twins(struct work *work, const struct entry *entry);

/* How many bytes it may write now. Unasked work leaves a reserve. */
uint64_t work_room(const struct work *work);

/* Runs a step that changes the backing directory, behind the gate (core/store/lock.h). */
int work_behind_gate(struct work *work, int (*step)(void *context), void *context);

#endif
