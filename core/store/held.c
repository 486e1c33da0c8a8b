#include "core/store/held.h"

#include "core/base/error.h"
#include "core/base/fd.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct held_file {
    struct held_file *next;
    int fd;
    char name[];
};

int held_add(struct store *store, const char *name)
{
    held_remove(store, name);
    int fd = fd_open(store->folder, name, O_RDONLY | O_NONBLOCK, 0);
    if (fd < 0)
        return 0;
    struct held_file *file = malloc(sizeof *file + strlen(name) + 1);
    int error = file ? check_call(fsync(fd)) : -ENOMEM;
    if (error) {
        close(fd);
        free(file);
        return error;
    }
    file->fd = fd;
    memcpy(file->name, name, strlen(name) + 1);
    pthread_mutex_lock(&store->held_lock);
    file->next = store->held;
    store->held = file;
    pthread_mutex_unlock(&store->held_lock);
    return 0;
}

void held_remove(struct store *store, const char *name)
{
    pthread_mutex_lock(&store->held_lock);
    for (struct held_file **at = &store->held, *file; (file = *at);) {
        if (name && strcmp(file->name, name) != 0) {
            at = &file->next;
            continue;
        }
        *at = file->next;
        close(file->fd);
        free(file);
    }
    pthread_mutex_unlock(&store->held_lock);
}

int held_open(struct store *store, const char *name)
{
    pthread_mutex_lock(&store->held_lock);
    struct held_file *file = store->held;
    while (file && strcmp(file->name, name) != 0)
        file = file->next;
    int fd = file ? fd_reopen(file->fd, O_RDONLY) : -ENOENT;
    pthread_mutex_unlock(&store->held_lock);
    return fd;
}

int held_list(struct store *store, struct names *names)
{
    int error = 0;
    *names = (struct names){0};
    pthread_mutex_lock(&store->held_lock);
    for (struct held_file *file = store->held; file && !error; file = file->next)
        error = names_add(names, file->name, strlen(file->name));
    pthread_mutex_unlock(&store->held_lock);
    return error;
}
