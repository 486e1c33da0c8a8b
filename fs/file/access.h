/* Getting a file ready to be read or written, within the limit of open descriptors. */
#ifndef HUFFFS_ACCESS_H
#define HUFFFS_ACCESS_H

#include "fs/file/file.h"

/* Takes the shared lock, with the content open. After a failure it is not held. */
int access_enter(struct file *file, bool to_write);

/* The rest need the exclusive lock. */

/* Call before the file's content may be opened. At the limit, it closes that of another file. */
void access_make_room(struct file *file);

/* Does so, and opens the content. */
int access_open(struct file *file, bool to_write);

/* The same for writing, and turns a plain or packed file into a blob of at most `keep_bytes`. */
int access_prepare_write(struct file *file, uint64_t keep_bytes);

#endif
