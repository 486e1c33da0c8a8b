#include "core/maintain/convert.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/content/use.h"
#include "core/store/entry_content.h"
#include "core/store/move.h"
#include "core/store/twins.h"

#include <fcntl.h>
#include <unistd.h>

/* A recoded blob keeps its mtime, so its size must differ, or a backup would pass it over. */
static int change_size(int fd, const struct stat *before)
{
    struct stat status;
    if (fstat(fd, &status) < 0)
        return last_error();
    return status.st_size == before->st_size ? check_call(ftruncate(fd, status.st_size + 1)) : 0;
}

int conversion_build(struct conversion *conversion, struct content *source, struct scan *scan,
                     int dir)
{
    struct store *store = conversion->store;
    struct temp *result = &conversion->result;
    int error = dir >= 0 ? store_temp_in(dir, result) : store_temp(store, result);
    if (error)
        return error;
    conversion->has_result = true;
    error = content_copy(source, scan, conversion->kind,
                         conversion->coder ? conversion->coder : store->coder, result->fd);
    if (!error && conversion->kind == CONTENT_BLOB && content_is_coded(source))
        error = change_size(result->fd, &conversion->before);
    if (!error)
        error = content_copy_metadata(source, result->fd);
    if (!error && conversion->syncs_itself)
        error = check_call(fsync(result->fd));
    if (!error)
        error = check_call(fstat(result->fd, &conversion->result_status));
    if (!result->is_nameless && !conversion->source) { /* a batch would hold too many open */
        error = first_error(error, check_call(close(result->fd)));
        result->fd = -1;
    }
    if (error)
        conversion_end(conversion);
    return error;
}

int conversion_adopt(struct conversion *conversion, const struct entry *published)
{
    int error = store_temp_from(entry_open(published, O_PATH), &conversion->result);
    conversion->has_result = !error;
    return error;
}

int conversion_check(const struct conversion *conversion, const struct entry *old)
{
    struct stat now;
    if (fstatat(old->dir, old->stored_name, &now, AT_SYMLINK_NOFOLLOW) < 0)
        return last_error();
    if (!status_unchanged(&conversion->before, &now))
        return -E_CHANGED;
    if (conversion->source)
        return content_check_unused(conversion->source);
    /* A blob's reader, a backup say, loses nothing when the blob is replaced. */
    return use_check_name(old->dir, old->stored_name, entry_is_blob(old) ? USE_WRITING : USE_ANY);
}

int conversion_publish(struct conversion *conversion, const struct entry *old, bool is_there)
{
    bool is_shared = conversion->before.st_nlink > 1; /* its other names need the result too */
    int error = conversion_check(conversion, old);
    if (!error && !is_there)
        error = move_publish(old, conversion->kind, &conversion->result, is_shared);
    return !error && conversion->syncs_itself ? names_sync(old->parent) : error;
}

int conversion_retire(struct conversion *conversion, const struct entry *old)
{
    int error = conversion_check(conversion, old);
    return error ? error : move_retire(old);
}

void conversion_withdraw(const struct conversion *conversion, const struct entry *old)
{
    struct entry hidden;
    if (twin_find(old, &hidden) < 0)
        return;
    if (same_inode(&hidden.status, &conversion->result_status))
        (void)move_retire(&hidden);
    entry_close(&hidden);
}

void conversion_end(struct conversion *conversion)
{
    if (conversion->has_result)
        store_temp_drop(&conversion->result);
    conversion->has_result = false;
}
