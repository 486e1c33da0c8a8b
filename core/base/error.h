/*
 * The one error convention: a function that can fail returns a negative errno value, and zero or
 * a count on success. Some errno values have a meaning of our own.
 */
#ifndef HUFFFS_ERROR_H
#define HUFFFS_ERROR_H

#include <errno.h>
#include <stdbool.h>

enum {
    E_DAMAGED = EBADMSG,       /* stored bytes fail their checksum or break the format */
    E_FOREIGN = EMEDIUMTYPE,   /* not one of our files at all */
    E_NEWER = EPROTONOSUPPORT, /* a format version or feature that this program lacks */
    E_NO_BOOK = ENOKEY,        /* coded with a book that is not at hand */
    E_NO_PACK = ENOPKG,        /* it lies in a pack that is not there */
    E_JOINED = EMULTIHOP,      /* another blob follows this one in its file */

    E_IN_USE = ETXTBSY,    /* another program has the file open */
    E_CHANGED = EREMCHG,   /* another program changed the file while we worked on it */
    E_TWO_WAYS = ENOTUNIQ, /* two folders have the same packed members */
};

/* The error of the system call that just failed. */
static inline int last_error(void)
{
    int error = -errno;
    return error < 0 ? error : -EIO;
}

/* Turns a system call's 0 or -1 into our convention. */
static inline int check_call(long result)
{
    return result < 0 ? last_error() : 0;
}

/*
 * `earlier` if that is an error, or else `later`. Both are evaluated, and in that order, which the
 * arguments of a function would not be.
 */
#define first_error(earlier, later) FIRST_ERROR_NUMBERED(earlier, later, __COUNTER__)
#define FIRST_ERROR_NUMBERED(earlier, later, number) FIRST_ERROR_IN(earlier, later, number)
#define FIRST_ERROR_IN(earlier, later, number)                    \
    __extension__({                                               \
        int earlier_##number = (earlier);                         \
        int later_##number = (later);                             \
        earlier_##number < 0 ? earlier_##number : later_##number; \
    })

/* True for the first six errors above. */
bool error_is_format(int error);

const char *error_text(int error);

#endif
