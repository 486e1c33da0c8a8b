/*
 * Data that a program was told it had written, and that could not be stored.
 *
 * The error goes to every handle that was open for writing. As programs often ignore it, the file
 * is also remembered as incomplete until the lost range is written again or cut off. Until then it
 * may not replace another file.
 *
 * A lost append leaves the kernel with too large a size, which nothing but a truncation or a new
 * generation corrects. Nothing may be written past the true end meanwhile, or the gap would read as
 * zeros.
 */
#ifndef HUFFFS_LOSS_H
#define HUFFFS_LOSS_H

#include "fs/file/file.h"

/* Logs a failure to store data, and keeps it for the file's handles to report. Needs no lock. */
void loss_note(struct file *file, const char *action, int error);

/* Notes as well where the lost data started, in case it was appended. Needs no lock. */
void loss_note_at(struct file *file, uint64_t offset, uint64_t end, const char *action, int error);

/* Call for each write, before it is made. Returns an error if it would leave a gap. */
int loss_admit_write(struct file *file, uint64_t offset, uint64_t end);

/* The error of a lost append that the kernel has not got over, or 0. */
int loss_of_append(struct file *file);

/* These two need the exclusive lock. Call them after each commit, and each truncation. */
void loss_review(struct file *file, bool was_empty);
void loss_cut(struct file *file, uint64_t size);

/* The error that keeps an incomplete file from replacing another, which it logs; or 0. */
int loss_forbids_replacing(struct file *file);

/* EIO for a file whose first content was lost unheard: a copy of it would pass for whole. */
int loss_forbids_reading(struct file *file);

/* The error went to a process as it ended, which cannot have looked at it. */
void loss_went_unheard(struct file *file);

/* For a file that was deleted. The caller has a hold on the inode. */
void loss_forget(struct mount *mount, struct inode *inode);

/* The error of a loss that no program was told of, or 0. */
int loss_unseen(struct mount *mount);

/* The same, or else that of any loss since the last call. */
int loss_take_latest(struct mount *mount);

#endif
