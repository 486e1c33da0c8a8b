/*
 * Making write() fail on a disk that is nearly full.
 *
 * The kernel gathers writes and tells us of them later, when only close() or fsync() is left to
 * fail, and many programs look at neither. But before each write() it asks for the file's status
 * if it has none that is valid, and passes our error on. So while space is low we *watch* the files
 * that are open for writing: their status is never valid. The request does not say how much is to
 * be written, so we demand a margin, and now and then store what the kernel holds, to see how much
 * room that leaves.
 */
#ifndef HUFFFS_ROOM_H
#define HUFFFS_ROOM_H

#include "fs/file/handle.h"

/* Starts or stops watching a file, as the free space calls for. Needs either lock. */
void room_review(struct file *file);

/* Whether the file's pages must be fetched and committed before a write() is admitted. */
bool room_needs_count(struct handle *handle);

/* The error that a write() to a watched file is to fail with, or 0. */
int room_admit(struct handle *handle);

#endif
