#include "fs/fuse/wire.h"

#include <linux/fuse.h>
#include <sys/uio.h>
#include <unistd.h>

#if FUSE_VERSION >= FUSE_MAKE_VERSION(3, 14) && !WIRE_IS_NATIVE

enum { TMPFILE = 51, HANDLE_KILLPRIV_V2 = 1 << 28 }; /* older kernel headers lack them */

/* The thread that reads a request answers it. */
static _Thread_local bool answers_offer;

static ssize_t read_request(int fd, void *buffer, size_t size, void *context)
{
    (void)context;
    struct fuse_in_header *header = buffer;
    const struct fuse_init_in *offer = (const void *)(header + 1);
    ssize_t got = read(fd, buffer, size);
    if (got <
        (ssize_t)(sizeof *header + offsetof(struct fuse_init_in, flags) + sizeof offer->flags))
        return got;
    if (header->opcode == TMPFILE)
        header->opcode = FUSE_CREATE;
    answers_offer = header->opcode == FUSE_INIT && offer->flags & HANDLE_KILLPRIV_V2;
    return got;
}

static ssize_t write_reply(int fd, struct iovec *parts, int count, void *context)
{
    (void)context;
    if (answers_offer && count == 2 && parts[1].iov_len >= FUSE_COMPAT_22_INIT_OUT_SIZE)
        ((struct fuse_init_out *)parts[1].iov_base)->flags |= HANDLE_KILLPRIV_V2;
    answers_offer = false;
    return writev(fd, parts, count);
}

void wire_start(struct mount *mount)
{
    const struct fuse_custom_io hooks = {.writev = write_reply, .read = read_request};
    (void)fuse_session_custom_io(mount->session, &hooks, fuse_session_fd(mount->session));
}

#else

void wire_start(struct mount *mount)
{
    (void)mount;
}

#endif
