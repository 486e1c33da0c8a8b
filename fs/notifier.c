#include "fs/notifier.h"

#include "core/base/error.h"
#include "fs/file.h"
#include "fs/request.h"

#include <poll.h>
#include <stdlib.h>

struct job {
    struct list queue;
    struct inode *inode;
    void (*then)(void *context);
    void *context;
};

struct notifier {
    pthread_t thread;
    pthread_mutex_t lock;
    pthread_cond_t wake;
    struct list jobs;
    bool stopping;
};

/* To drop a file's pages, the kernel first writes back the dirty ones. */
static void drop_pages(struct mount *mount, const struct inode *inode)
{
    (void)fuse_lowlevel_notify_inval_inode(mount->session, node_id(mount, inode), 0, 0);
}

static struct job *next_job(struct notifier *notifier)
{
    pthread_mutex_lock(&notifier->lock);
    while (list_is_empty(&notifier->jobs) && !notifier->stopping)
        pthread_cond_wait(&notifier->wake, &notifier->lock);
    struct job *job = NULL;
    if (!list_is_empty(&notifier->jobs)) {
        job = CONTAINER_OF(notifier->jobs.next, struct job, queue);
        list_remove(&job->queue);
    }
    pthread_mutex_unlock(&notifier->lock);
    return job;
}

static void *run_jobs(void *argument)
{
    struct mount *mount = argument;
    for (struct job *job; (job = next_job(mount->notifier)); free(job)) {
        drop_pages(mount, job->inode);
        job->then(job->context);
        inode_drop(mount, job->inode, 1);
    }
    return NULL;
}

int notifier_start(struct mount *mount)
{
    struct notifier *notifier = calloc(1, sizeof *notifier);
    if (!notifier)
        return -ENOMEM;
    pthread_mutex_init(&notifier->lock, NULL);
    pthread_cond_init(&notifier->wake, NULL);
    list_init(&notifier->jobs);
    mount->notifier = notifier;
    int error = -pthread_create(&notifier->thread, NULL, run_jobs, mount);
    if (error) {
        mount->notifier = NULL;
        free(notifier);
    }
    return error;
}

void notifier_stop(struct mount *mount)
{
    struct notifier *notifier = mount->notifier;
    if (!notifier)
        return;
    pthread_mutex_lock(&notifier->lock);
    bool first = !notifier->stopping;
    notifier->stopping = true;
    pthread_cond_signal(&notifier->wake);
    pthread_mutex_unlock(&notifier->lock);
    if (first)
        pthread_join(notifier->thread, NULL);
}

int notifier_fetch_pages(struct mount *mount, struct inode *inode, void (*then)(void *context),
                         void *context)
{
    struct notifier *notifier = mount->notifier;
    struct job *job = malloc(sizeof *job);
    if (!job)
        return -ENOMEM;
    *job = (struct job){.inode = inode, .then = then, .context = context};
    list_init(&job->queue);
    inode_hold(mount, inode);
    pthread_mutex_lock(&notifier->lock);
    bool stopping = notifier->stopping;
    if (!stopping)
        list_append(&notifier->jobs, &job->queue);
    pthread_cond_signal(&notifier->wake);
    pthread_mutex_unlock(&notifier->lock);
    if (!stopping)
        return 0;
    inode_drop(mount, inode, 1);
    free(job);
    return -ENOTCONN;
}

void notifier_forget_status(struct mount *mount, const struct inode *inode)
{
    if (!mount->ending)
        (void)fuse_lowlevel_notify_inval_inode(mount->session, node_id(mount, inode), -1, 0);
}

void notifier_fetch_all(struct mount *mount)
{
    struct file **files = files_get_all(mount);
    for (struct file **file = files; file && *file; file++)
        if (file_has_writers(*file))
            drop_pages(mount, (*file)->inode);
    files_put_all(files);
}

bool notifier_is_mounted(struct mount *mount)
{
    struct pollfd device = {.fd = fuse_session_fd(mount->session)};
    return !mount->ending && poll(&device, 1, 0) == 0;
}
