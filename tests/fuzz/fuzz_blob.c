/* Any bytes, as a blob: it is read, changed and compacted without a crash or a hang. */
#include "core/blob/blob.h"
#include "tests/fuzz/fuzz.h"
#include "tests/support/disk.h"

#include <errno.h>

enum { MAX_BLOCKS = 16, MAX_FILE_BYTES = 1 << 20 };

static int (*write_anywhere)(struct blob_io *, const void *, size_t, uint64_t);

/* A header may put the file's end anywhere, and this disk is in memory. */
static int write_within_limit(struct blob_io *io, const void *bytes, size_t size, uint64_t offset)
{
    return offset > MAX_FILE_BYTES ? -EFBIG : write_anywhere(io, bytes, size, offset);
}

static void exercise(struct blob *blob)
{
    static uint8_t text[BLOCK_BUFFER_BYTES];
    uint64_t block = 0;
    for (int i = 0; i < MAX_BLOCKS && blob_seek(blob, true, &block) == 0; i++, block++)
        require(blob_read_block(blob, block, text) <= BLOCK_BYTES);
    (void)blob_write_block(blob, block / 2, (const uint8_t *)"new", 3);
    (void)blob_punch(blob, 1, 3);
    if (blocks_in(blob_size(blob)) < 1 << 15)
        (void)blob_truncate(blob, blob_size(blob) / 200);
    (void)blob_compact(blob, NULL, NULL);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct coder *coder;
    if (!coder)
        coder = coder_new(&(struct coder_options){.writing = fuzz_codec()});
    struct disk disk;
    struct blob *blob;
    disk_init(&disk, &(struct bytes){(uint8_t *)data, size});
    write_anywhere = disk.io.write;
    disk.io.write = write_within_limit;
    const struct blob_crash crash = {.writes_lost = size % 4 == 1, .any_epoch = true};
    if (blob_open(&disk.io, coder, size % 2 ? &crash : NULL, &blob) == 0) {
        exercise(blob);
        blob_close(blob);
    }
    disk_free(&disk);
    return 0;
}
