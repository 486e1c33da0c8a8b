#include "fs/commands/remote.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/cli/message.h"
#include "fs/background/relay.h"
#include "fs/fuse/control.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

enum { FIRST_PAUSE_US = 2000, LONGEST_PAUSE_US = 100000, TRIES_IN_SILENCE = 20 };

/* One that refuses us is asked all the same, so that the user learns why. */
bool remote_is_possible(const struct target *target)
{
    struct control_status status;
    int error = target->is_mounted ? mounted_ask(&target->mounted, IOCTL_STATUS, &status) : -ENOENT;
    return error ? error == -EPERM || error == -EACCES : !status.is_read_only;
}

static int send_task(int fd, const struct task *task)
{
    struct column bytes = {0};
    relay_put_task(&bytes, task);
    int error = bytes.error;
    for (struct control_bytes part; bytes.at < bytes.size && !error; bytes.at += part.size) {
        part =
            (struct control_bytes){.size = (uint32_t)MIN(bytes.size - bytes.at, sizeof part.bytes)};
        memcpy(part.bytes, bytes.bytes + bytes.at, part.size);
        error = check_call(ioctl(fd, IOCTL_SEND, &part));
    }
    free(bytes.bytes);
    return error;
}

static int start(int fd, struct job *job)
{
    int error;
    for (int tries = 0; (error = check_call(ioctl(fd, IOCTL_START))) == -EBUSY; tries++) {
        if (tries == TRIES_IN_SILENCE)
            job_say(job, "waiting for another command to finish");
        usleep(LONGEST_PAUSE_US / 2);
    }
    return error;
}

static int follow(int fd, const struct task *task, struct job *job, struct task_result *result)
{
    struct column events = {0};
    int state = 0;
    for (unsigned pause = FIRST_PAUSE_US; state == 0;
         pause = MIN(pause + pause / 4, LONGEST_PAUSE_US)) {
        struct control_bytes part = {0};
        if ((state = check_call(ioctl(fd, IOCTL_RECEIVE, &part))))
            break;
        column_put_bytes(&events, part.bytes, MIN(part.size, sizeof part.bytes));
        state = relay_play(&events, task, job, result);
        if (state == 0 && part.size < sizeof part.bytes)
            usleep(pause);
    }
    free(events.bytes);
    return MIN(state, 0);
}

bool remote_run(const struct target *target, const struct task *task, struct job *job,
                struct task_result *result)
{
    const char *point = target->mounted.point;
    (void)mounted_ask(&target->mounted, IOCTL_CHECKPOINT, NULL); /* all that was written counts */
    int fd = fd_open(AT_FDCWD, point, O_RDONLY | O_DIRECTORY, 0);
    int error = fd < 0 ? fd : send_task(fd, task);
    if (!error && !(error = start(fd, job)))
        error = follow(fd, task, job, result);
    fd_close(fd);
    if (error == -EPERM || error == -EACCES)
        complain("%s: only the owner of the mount and root may ask for this", point);
    else if (error == -EROFS)
        complain("%s: it is mounted read-only", point);
    else if (error == -ENOTCONN || error == -ECONNABORTED ||
             (!error && result->error == -ECANCELED))
        complain("%s: the mount has ended the work; nothing is lost, and you can run this again",
                 point);
    else if (error)
        complain("%s: %s", point, error_text(error));
    return !error && result->error != -ECANCELED;
}
