/*
 * Reading every book and block through the code that a mount reads with, and perhaps writing out
 * all that reads. Nothing in the backing directory is changed. The store must have begun.
 */
#ifndef HUFFFS_CHECK_H
#define HUFFFS_CHECK_H

#include "core/store/store.h"

enum finding { FINDING_DAMAGED, FINDING_CONFLICT, FINDING_LEFTOVER, FINDING_UNFINISHED };

/* Set the first five fields, and zeros for the rest. What cannot be examined is told to the job. */
struct check {
    struct store *store;
    struct job *job;
    void (*on_finding)(struct job *job, enum finding kind, const char *path, const char *text);
    int out;          /* the empty folder to salvage into, or negative */
    const char *part; /* may be NULL; the folder that paths start from */
    struct folder top;
    bool is_part;

    uint64_t files;
    uint64_t bytes;
    uint64_t damaged; /* files and books, however many findings each has */
    uint64_t conflicts;
    uint64_t leftovers;
    uint64_t unfinished;
};

/* Checks our folder, and then these paths of the mount, or the whole tree if there are none. */
int check_run(struct check *check, const char *const *paths, int count);

#endif
