#include "core/codec/book_file.h"

#include "core/base/bytes.h"
#include "core/base/checksum.h"
#include "core/base/error.h"
#include "core/book/image.h"

#include <stdlib.h>

enum { AT_VERSION = 4, AT_FEATURES = 5, AT_ID = 6, AT_IMAGE_SIZE = 14, HEADER_BYTES = 18 };
enum { VERSION = 1, TRAILER_BYTES = 4 };

static const uint8_t magic[4] = {0x89, 'H', 'B', 'K'};

/* No block spans two columns, so that each gets codes that suit it. */
static uint8_t *pack_image(struct encoder *encoder, const struct image *image, uint8_t *to)
{
    size_t at = 0;
    for (int column = 0; column < IMAGE_COLUMNS; column++) {
        while (at < image->column_ends[column]) {
            size_t size = MIN(image->column_ends[column] - at, BLOCK_BYTES);
            size_t stored = block_encode(encoder, NULL, image->bytes + at, size, to + 4);
            store_le32(to, (uint32_t)stored);
            to += 4 + stored;
            at += size;
        }
    }
    return to;
}

int book_file_pack(const struct book *book, struct book_file *file)
{
    struct image image;
    int error = image_from_book(book, &image);
    if (error)
        return error;
    struct encoder *encoder = encoder_new(0);
    uint8_t *bytes = malloc(image.size + 2 * (size_t)BLOCK_MAX_STORED_BYTES);
    if (encoder && bytes) {
        uint64_t id = hash_bytes(image.bytes, image.size, 0);
        memcpy(bytes, magic, sizeof magic);
        bytes[AT_VERSION] = VERSION;
        bytes[AT_FEATURES] = 0;
        store_le64(bytes + AT_ID, id);
        store_le32(bytes + AT_IMAGE_SIZE, (uint32_t)image.size);
        size_t size = (size_t)(pack_image(encoder, &image, bytes + HEADER_BYTES) - bytes);
        store_le32(bytes + size, checksum(bytes, size, 0));
        *file = (struct book_file){bytes, size + TRAILER_BYTES, id};
    } else {
        free(bytes);
        error = -ENOMEM;
    }
    encoder_free(encoder);
    free(image.bytes);
    return error;
}

bool book_file_has_magic(const uint8_t *bytes, size_t size)
{
    return size >= sizeof magic && memcmp(bytes, magic, sizeof magic) == 0;
}

bool book_file_peek_id(const uint8_t start[BOOK_FILE_ID_END], uint64_t *id)
{
    *id = load_le64(start + AT_ID);
    return book_file_has_magic(start, BOOK_FILE_ID_END);
}

int book_file_check(struct book_file *file)
{
    const uint8_t *bytes = file->bytes;
    size_t size = file->size;
    if (!book_file_has_magic(bytes, size))
        return size < sizeof magic && memcmp(bytes, magic, size) == 0 ? -E_DAMAGED : -E_FOREIGN;
    if (size < HEADER_BYTES + TRAILER_BYTES || size > BOOK_FILE_MAX_BYTES)
        return -E_DAMAGED;
    size -= TRAILER_BYTES;
    if (!checksum_agrees(load_le32(bytes + size), checksum(bytes, size, 0)))
        return -E_DAMAGED;
    if (bytes[AT_VERSION] != VERSION || bytes[AT_FEATURES] != 0)
        return -E_NEWER;
    file->id = load_le64(bytes + AT_ID);
    return load_le32(bytes + AT_IMAGE_SIZE) <= IMAGE_MAX_BYTES ? 0 : -E_DAMAGED;
}

/* `image` has BLOCK_BUFFER_BYTES of room past `size`. */
static int unpack_image(struct decoder *decoder, const uint8_t *from, const uint8_t *end,
                        uint8_t *image, size_t size)
{
    size_t done = 0;
    while (done < size) {
        if (end - from < 4 || load_le32(from) > (size_t)(end - from) - 4)
            return -E_DAMAGED;
        int decoded = block_decode(decoder, NULL, from + 4, load_le32(from), image + done);
        if (decoded < 0)
            return -E_DAMAGED;
        done += (size_t)decoded;
        from += 4 + (size_t)load_le32(from);
    }
    return done == size && from == end ? 0 : -E_DAMAGED;
}

/* The caller frees *image. */
static int read_image(struct book_file *file, uint8_t **image, size_t *size)
{
    *image = NULL;
    int error = book_file_check(file);
    if (error)
        return error;
    *size = load_le32(file->bytes + AT_IMAGE_SIZE);
    *image = malloc(*size + BLOCK_BUFFER_BYTES);
    struct decoder *decoder = decoder_new(0);
    error = -ENOMEM;
    if (*image && decoder)
        error = unpack_image(decoder, file->bytes + HEADER_BYTES,
                             file->bytes + file->size - TRAILER_BYTES, *image, *size);
    decoder_free(decoder);
    return !error && !checksum_agrees(file->id, hash_bytes(*image, *size, 0)) ? -E_DAMAGED : error;
}

int book_file_unpack(struct book_file *file, bool for_encoding, struct codec **codec)
{
    uint8_t *image;
    size_t size;
    struct book *book = NULL;
    int error = read_image(file, &image, &size);
    if (!error)
        error = image_to_book(image, size, &book);
    free(image);
    return error ? error : codec_new(book, file->id, for_encoding, codec);
}

int book_file_unpack_to_read(struct book_file *file, unsigned coding_flags, struct codec **codec)
{
    if (coding_flags & CODING_BY_TREE)
        return book_file_unpack(file, false, codec);
    uint8_t *image;
    size_t size;
    int error = read_image(file, &image, &size);
    if (!error)
        error = codec_new_lean(image, size, file->id, codec);
    free(image);
    return error;
}
