#include "tests/support/model.h"

#include "core/base/bytes.h"

int read_whole_blob(struct blob *blob, struct bytes *content)
{
    uint8_t text[BLOCK_BUFFER_BYTES];
    bytes_resize(content, 0);
    bytes_resize(content, blob_size(blob));
    for (uint64_t block = 0; block < blocks_in(content->size); block++) {
        int held = blob_read_block(blob, block, text);
        if (held < 0)
            return held;
        bytes_write(content, text, (size_t)held, block * BLOCK_BYTES);
    }
    return 0;
}

int read_whole_disk(struct disk *disk, struct coder *coder, const struct blob_crash *crash,
                    struct bytes *content)
{
    struct blob *blob = NULL;
    int error = blob_open(&disk->io, coder, crash, &blob);
    if (!error)
        error = read_whole_blob(blob, content);
    blob_close(blob);
    return error;
}

bool bytes_equal(const struct bytes *a, const struct bytes *b)
{
    return a->size == b->size && (a->size == 0 || memcmp(a->data, b->data, a->size) == 0);
}

struct edit random_edit(struct random *random, size_t size, size_t limit)
{
    struct edit edit = {.offset = random_below(random, limit)};
    size_t choice = random_below(random, 40);
    if (choice < 4) {
        edit.kind = EDIT_TRUNCATE;
        edit.offset =
            choice == 0 ? 0 : (choice == 1 ? edit.offset / BLOCK_BYTES * BLOCK_BYTES : edit.offset);
    } else if (choice < 6) {
        edit.kind = EDIT_PUNCH;
        edit.offset -= edit.offset % BLOCK_BYTES;
        edit.data.size = (1 + random_below(random, 1 + limit / BLOCK_BYTES / 2)) * BLOCK_BYTES;
    } else {
        if (choice < 16 && size < limit)
            edit.offset = size;
        size_t room = MIN(BLOCK_BYTES - edit.offset % BLOCK_BYTES, limit - edit.offset);
        size_t most = choice % 8 ? 2000 : BLOCK_BYTES;
        bytes_resize(&edit.data, 1 + random_below(random, MIN(room, most)));
        random_text(random, (enum text_kind)random_below(random, TEXT_KINDS), edit.data.data,
                    edit.data.size);
    }
    return edit;
}

void edit_model(const struct edit *edit, struct bytes *model)
{
    if (edit->kind == EDIT_WRITE)
        bytes_write(model, edit->data.data, edit->data.size, edit->offset);
    else if (edit->kind == EDIT_TRUNCATE)
        bytes_resize(model, edit->offset);
    else if (edit->offset < model->size)
        memset(model->data + edit->offset, 0, MIN(edit->data.size, model->size - edit->offset));
}

int edit_blob(const struct edit *edit, const struct bytes *model, struct blob *blob)
{
    size_t block = edit->offset / BLOCK_BYTES;
    if (edit->kind == EDIT_TRUNCATE)
        return blob_truncate(blob, edit->offset);
    if (edit->kind == EDIT_PUNCH)
        return blob_punch(blob, block, block + edit->data.size / BLOCK_BYTES);
    size_t start = block * BLOCK_BYTES;
    return blob_write_block(blob, block, model->data + start,
                            MIN(model->size - start, BLOCK_BYTES));
}
