#include "core/store/note.h"

#include "core/base/error.h"
#include "core/content/meta.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define PREFIX "hufffs packed folder "

struct target {
    char text[48];
};

static struct target target_of(uint64_t number)
{
    struct target target;
    (void)snprintf(target.text, sizeof target.text, PREFIX "%012" PRIx64, number);
    return target;
}

int note_read(int dir, uint64_t *number)
{
    struct target found = {{0}};
    if (readlinkat(dir, STORE_FOLDER, found.text, sizeof found.text - 1) < 0)
        return errno == EINVAL ? -ENOENT : last_error();
    *number = strtoull(found.text + strlen(PREFIX), NULL, 16);
    return strcmp(found.text, target_of(*number).text) == 0 ? 0 : -ENOENT;
}

int note_write(int dir, uint64_t number)
{
    struct meta_kept kept;
    int error = meta_unlock_dir(dir, &kept);
    if (error)
        return error;
    error = check_call(symlinkat(target_of(number).text, dir, STORE_FOLDER));
    meta_restore(dir, &kept);
    return error;
}

int note_remove(int dir)
{
    struct meta_kept kept;
    int error = note_read(dir, &(uint64_t){0});
    if (error || (error = meta_unlock_dir(dir, &kept)))
        return error == -ENOENT ? 0 : error;
    error = check_call(unlinkat(dir, STORE_FOLDER, 0));
    meta_restore(dir, &kept);
    return error;
}
