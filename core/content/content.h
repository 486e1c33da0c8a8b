/*
 * The bytes of one regular file, however they are stored.
 *
 * Everything above this folder reads, changes and commits files through these functions. Each kind
 * of content is one file here that fills in the table of kind.h. Content is *coded* if it comes in
 * blocks that must be decoded whole, as a blob's does. Otherwise it is *direct*, and any range of
 * it can be read and written as it lies.
 *
 * Reading and writing blocks are thread-safe. Other changes need the caller to keep writers out.
 */
#ifndef HUFFFS_CONTENT_H
#define HUFFFS_CONTENT_H

#include "core/blob/blob.h"

#include <sys/stat.h>

enum content_kind { CONTENT_PLAIN, CONTENT_BLOB, CONTENT_PACKED };

/* What coded content needs. Each may be NULL, and so may the whole; see blob.h. */
struct content_setup {
    struct coder *coder;
    const struct blob_crash *crash;
    const _Atomic uint32_t *epoch;
};

struct content;

/* Takes over `fd`, or passes it on if it is an error. After a failure *opened is NULL. */
int content_open(int fd, enum content_kind kind, const struct content_setup *setup,
                 struct content **opened);

/* Packed content has no descriptor, and is only read. That of a symlink is its target. */
struct member;
struct pack_reader;
int content_open_member(struct pack_reader *reader, const struct member *member,
                        struct content **opened);

/* Opens for reading the blob that lies in a range of other content, which must outlive it. */
int content_open_within(struct content *outer, uint64_t start, uint64_t end, struct coder *coder,
                        struct content **opened);

/* Where the blob that starts at this offset of `outer` ends, whatever follows it. */
int64_t content_measure_within(struct content *outer, uint64_t start);

/* Drops what was not committed. A network filesystem may report a failed write here. Takes NULL. */
int content_close(struct content *content);

/* Status and identity */

struct content_status {
    uint64_t size;
    struct blob_status stored; /* zeros unless it is a blob */
};

struct content_status content_status(struct content *content);
uint64_t content_size(struct content *content);
bool content_is_coded(const struct content *content);

/* Gives the number, owner, mode and times of the file. The size is the stored one. */
int content_identify(struct content *content, struct stat *status);

/* Gives the file `to` all the metadata of this one. */
int content_copy_metadata(struct content *content, int to);

/* Reading */

/* Returns how many bytes the block holds. The rest of it, up to the file's size, is zeros. */
int content_read_held(struct content *content, uint64_t block, uint8_t text[BLOCK_BUFFER_BYTES]);

/* Fills in those zeros, and returns the size of the block: BLOCK_BYTES, or less for the last. */
int content_read(struct content *content, uint64_t block, uint8_t text[BLOCK_BUFFER_BYTES]);

/* As pread(). Of coded content this decodes each block that it touches. */
ssize_t content_read_bytes(struct content *content, void *bytes, size_t size, uint64_t offset);

/* Returns the size of a block as it is coded, which is 0 for a hole and for direct content. */
int content_read_stored(struct content *content, uint64_t block,
                        uint8_t stored[BLOCK_MAX_STORED_BYTES]);

/* How many blocks from this one on cannot be read if it cannot. */
uint64_t content_damage_span(struct content *content, uint64_t block);

/* As lseek() with SEEK_DATA or SEEK_HOLE. */
int64_t content_seek(struct content *content, uint64_t offset, bool to_data);

/* Finds the next row of blocks, from *first on, that are not holes. Returns 0 if there is none. */
int content_next_data(struct content *content, uint64_t *first, uint64_t *end);

/* Changing. All of these give EROFS for content that cannot be changed where it lies. */

/* Replaces a block, or several up to the end of its group, and grows the file to hold them. */
int content_write(struct content *content, uint64_t block, const uint8_t *text, size_t size);

/* The same for one block, with the fast effort if it is coded. */
int content_write_fast(struct content *content, uint64_t block, const uint8_t *text, size_t size);

/* As pwrite(), for direct content. */
int content_write_bytes(struct content *content, const void *bytes, size_t size, uint64_t offset);

int content_resize(struct content *content, uint64_t size);

/* As fallocate(). Coded content takes only the punching of whole blocks. */
int content_allocate(struct content *content, int mode, uint64_t offset, uint64_t size);

/* After an append at `offset` has failed: cuts off what would follow a gap. */
int content_cut(struct content *content, uint64_t offset);

/* Makes the changes survive the process. */
int content_commit(struct content *content);

/* Makes them survive a power cut. This and the next two leave the file's metadata as it is. */
int content_sync(struct content *content, bool with_metadata);

/* As blob_compact() and blob_pad(). They do nothing for other content. */
int content_compact(struct content *content, bool (*go_on)(void *context), void *context);
int content_pad(struct content *content, uint64_t length);

/* After a failure: gives back the space of what was not committed. Then close it. */
void content_abandon(struct content *content);

/* For content that has a backing file to itself. For any other they give EROFS. */

/* A new descriptor of that file, which shares this one's access mode. */
int content_duplicate_fd(struct content *content);

int content_set_mtime(struct content *content, struct timespec mtime);

/* E_IN_USE if another descriptor of it is open; see use.h. */
int content_check_unused(struct content *content);

/* Describes the disk that it lies on. */
struct statvfs;
int content_disk(struct content *content, struct statvfs *disk);

#endif
