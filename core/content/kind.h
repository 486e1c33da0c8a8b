/* What a kind of content must provide. Private to core/content; content.h says what each does. */
#ifndef HUFFFS_KIND_H
#define HUFFFS_KIND_H

#include "core/content/content.h"

struct content_changes {
    int (*write)(struct content *content, uint64_t block, const uint8_t *text, size_t size);
    int (*resize)(struct content *content, uint64_t size);
    int (*allocate)(struct content *content, int mode, uint64_t offset, uint64_t size);
    int (*cut)(struct content *content, uint64_t offset);
    int (*commit)(struct content *content);
    int (*sync)(struct content *content, bool with_metadata);

    /* Direct content only. */
    int (*write_fast)(struct content *content, uint64_t block, const uint8_t *text, size_t size);
    int (*write_bytes)(struct content *content, const void *bytes, size_t size, uint64_t offset);

    /* Each may be NULL. */
    int (*compact)(struct content *content, bool (*go_on)(void *context), void *context);
    int (*pad)(struct content *content, uint64_t length);
    void (*abandon)(struct content *content);
};

struct content_table {
    struct content_status (*status)(struct content *content);
    int (*identify)(struct content *content, struct stat *status);
    int (*copy_metadata)(struct content *content, int to);
    int (*read_held)(struct content *content, uint64_t block, uint8_t *text);
    int64_t (*seek)(struct content *content, uint64_t offset, bool to_data);
    void (*free)(struct content *content); /* all but the descriptor */

    /* Direct content has the first, and coded content the other two. */
    ssize_t (*read_bytes)(struct content *content, void *bytes, size_t size, uint64_t offset);
    int (*read_stored)(struct content *content, uint64_t block, uint8_t *stored);
    uint64_t (*damage_span)(struct content *content, uint64_t block);

    const struct content_changes *changes; /* NULL if it cannot be changed where it lies */
};

/* The first member of each kind's own structure. */
struct content {
    const struct content_table *table;
    int fd; /* negative unless it has a backing file to itself */
};

/* These leave `fd` to the caller after a failure. */
int plain_content_open(int fd, struct content **opened);
int blob_content_open(int fd, const struct content_setup *setup, struct content **opened);

/* The same over other bytes than a file's. It takes over `io`, which came from malloc(). */
int blob_content_open_io(struct blob_io *io, struct coder *coder, struct content **opened);

/* For the table of a kind that has a descriptor. */
int own_file_identify(struct content *content, struct stat *status);
int own_file_copy_metadata(struct content *content, int to);

#endif
