#include "core/store/books.h"

#include "core/base/error.h"
#include "core/base/fd.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { ID_DIGITS = 16 };

static const char *const suffixes[BOOK_FORMS] = {"book", "spare", "sealed"};

struct book_name books_name(uint64_t id, int copy)
{
    struct book_name name;
    (void)snprintf(name.text, sizeof name.text, BOOK_ID_FORMAT ".%s", id, suffixes[copy]);
    return name;
}

static bool parse_id(const char *text, size_t size, uint64_t *id)
{
    char digits[ID_DIGITS + 1] = {0};
    memcpy(digits, text, size < ID_DIGITS ? size : ID_DIGITS);
    *id = strtoull(digits, NULL, 16);
    return strspn(digits, "0123456789abcdef") == ID_DIGITS;
}

bool books_parse_name(const char *name, uint64_t *id)
{
    for (int copy = 0; copy < BOOK_FORMS && parse_id(name, strlen(name), id); copy++)
        if (strcmp(name, books_name(*id, copy).text) == 0)
            return true;
    return false;
}

static int read_sealed(struct store *store, uint64_t id, struct book_file *file)
{
    file->bytes = NULL;
    int fd = store_open_file(store, books_name(id, BOOK_SEALED).text);
    int result = fd < 0 ? fd : sealed_slurp(fd, id, BOOK_FILE_MAX_BYTES, &file->bytes, &file->size);
    fd_close(fd);
    return result < 0 ? result : 0;
}

static int put_sealed(struct store *store, const struct book_file *file)
{
    uint8_t *bytes;
    size_t size;
    int error = sealed_wrap(file->id, file->bytes, file->size, &bytes, &size);
    if (!error)
        error = store_put(store, books_name(file->id, BOOK_SEALED).text, bytes, size);
    free(bytes);
    return error;
}

bool books_seal_is_flawed(struct store *store, uint64_t id)
{
    struct sealed sealed;
    struct sealed_health health = {0};
    int fd = store_open_file(store, books_name(id, BOOK_SEALED).text);
    bool is_flawed = fd >= 0 && (sealed_open(fd, id, &sealed) < 0 ||
                                 sealed_scrub(&sealed, &health) < 0 || health.bad > 0);
    fd_close(fd);
    return is_flawed;
}

int books_read_copy(struct store *store, uint64_t id, int copy, struct book_file *file)
{
    struct book_name name = books_name(id, copy);
    int error = copy == BOOK_SEALED
                    ? read_sealed(store, id, file)
                    : store_get(store, name.text, BOOK_FILE_MAX_BYTES, &file->bytes, &file->size);
    if (!error)
        error = book_file_check(file);
    if ((!error && file->id != id) || error == -EFBIG || error == -E_FOREIGN)
        return -E_DAMAGED;
    return error == -ENOENT ? -E_NO_BOOK : error;
}

int books_read(struct store *store, uint64_t id, struct book_file *file)
{
    int error = -E_NO_BOOK;
    for (int copy = 0; copy < BOOK_FORMS; copy++) {
        int result = books_read_copy(store, id, copy, file);
        if (!result)
            return 0;
        free(file->bytes);
        file->bytes = NULL;
        error = result == -E_NO_BOOK ? error : result;
    }
    return error;
}

static int check_copy(struct store *store, uint64_t id, int copy)
{
    struct book_file file;
    int error = books_read_copy(store, id, copy, &file);
    free(file.bytes);
    return error;
}

int books_current(struct store *store, uint64_t *id)
{
    uint8_t *bytes;
    size_t size;
    int error = store_get(store, CURRENT_FILE, ID_DIGITS + 1, &bytes, &size);
    if (error == -EFBIG || (!error && !parse_id((const char *)bytes, size, id)))
        error = -E_DAMAGED;
    free(bytes);
    return error;
}

int books_install(struct store *store, const struct book_file *file, bool as_current)
{
    int error = store->catalog && check_copy(store, file->id, BOOK_SEALED) < 0
                    ? put_sealed(store, file)
                    : 0;
    for (int copy = 0; !store->catalog && copy < BOOK_COPIES && !error; copy++) {
        struct book_name name = books_name(file->id, copy);
        if (check_copy(store, file->id, copy) < 0)
            error = store_put(store, name.text, file->bytes, file->size);
    }
    uint64_t current;
    if (error || !as_current || (books_current(store, &current) == 0 && current == file->id))
        return error;
    char line[ID_DIGITS + 2];
    (void)snprintf(line, sizeof line, BOOK_ID_FORMAT "\n", file->id);
    return store_put(store, CURRENT_FILE, line, ID_DIGITS + 1);
}

int books_load(struct store *store, uint64_t id, bool for_encoding, struct codec **codec)
{
    struct book_file file;
    int error = books_read(store, id, &file);
    if (!error)
        error = book_file_unpack(&file, for_encoding, codec);
    free(file.bytes);
    return error == -E_DAMAGED ? -E_NO_BOOK : error; /* the block that asks is not at fault */
}

int books_load_for_reading(void *context, uint64_t id, struct codec **codec)
{
    struct store *store = context;
    struct book_file file;
    int error = books_read(store, id, &file);
    if (!error)
        error = book_file_unpack_to_read(&file, store->coding_flags, codec);
    free(file.bytes);
    if (error != -E_NO_BOOK && error != -E_DAMAGED)
        return error;
    return store->catalog ? pack_reader_load_book(store->catalog, id, store->coding_flags, codec)
                          : -E_NO_BOOK;
}

int books_load_current(struct store *store, struct codec **codec)
{
    uint64_t id;
    *codec = NULL;
    int error = books_current(store, &id);
    return error ? error : books_load(store, id, true, codec);
}

int books_list(struct store *store, uint64_t **ids, size_t *count)
{
    struct names names = {0};
    int error = store->folder < 0 ? 0 : names_list_raw(store->folder, &names);
    *count = 0;
    *ids = calloc(names.count + 1, sizeof **ids);
    for (size_t i = 0; *ids && i < names.count; i++) {
        uint64_t id;
        if (books_parse_name(names.items[i], &id) && (*count == 0 || (*ids)[*count - 1] != id))
            (*ids)[(*count)++] = id;
    }
    names_free(&names);
    return *ids ? error : -ENOMEM;
}

static void heal(struct store *store, uint64_t id)
{
    struct book_file files[BOOK_COPIES];
    int errors[BOOK_COPIES];
    for (int copy = 0; copy < BOOK_COPIES; copy++)
        errors[copy] = books_read_copy(store, id, copy, &files[copy]);
    for (int copy = 0; copy < BOOK_COPIES; copy++) {
        if (!errors[copy])
            continue;
        struct book_name name = books_name(id, copy);
        int error = errors[!copy];
        if (!error)
            error = store_put(store, name.text, files[!copy].bytes, files[!copy].size);
        store->log("%s/%s: %s; %s", STORE_FOLDER, name.text,
                   errors[copy] == -E_NO_BOOK ? "missing" : error_text(errors[copy]),
                   error ? "it could not be healed" : "healed from its other copy");
    }
    for (int copy = 0; copy < BOOK_COPIES; copy++)
        free(files[copy].bytes);
}

static void heal_sealed(struct store *store, uint64_t id)
{
    if (!books_seal_is_flawed(store, id))
        return;
    struct book_file file;
    int error = books_read(store, id, &file);
    if (!error)
        error = put_sealed(store, &file);
    store->log("%s/%s: a bad sector; %s", STORE_FOLDER, books_name(id, BOOK_SEALED).text,
               error ? "it could not be healed" : "healed");
    free(file.bytes);
}

void books_heal(struct store *store)
{
    uint64_t *ids;
    size_t count;
    (void)books_list(store, &ids, &count);
    for (size_t i = 0; i < count; i++)
        (store_has(store, books_name(ids[i], BOOK_SEALED).text) ? heal_sealed : heal)(store,
                                                                                      ids[i]);
    free(ids);
}
