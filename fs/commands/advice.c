#include "fs/commands/advice.h"

#include "core/base/error.h"
#include "core/base/list.h"
#include "core/cli/message.h"
#include "core/store/store.h"

enum cause { NO_ROOM, IN_USE, NO_BOOK, NO_PACK, DAMAGE, NO_RIGHT, OTHER };

static const char *const advice[OTHER] = {
    [NO_ROOM] = "there is not enough room, and nothing is lost; free some, and run this again",
    [IN_USE] = "stop the programs that use the files named above, and run this again",
    [NO_BOOK] = ("a book is missing ('hufffs --check' names it); restore " STORE_FOLDER
                 " from a backup, or mount once with --book and a copy of it, and run this again"),
    [NO_PACK] = ("restore the missing pack to " STORE_FOLDER "/" PACKS_FOLDER
                 ", or give up its files by deleting " STORE_FOLDER "/" CATALOG_FILE
                 ", and run this again"),
    [DAMAGE] = ("restore or delete the damaged files ('hufffs --check BACKING --salvage OUTDIR' "
                "saves what it can), and run this again"),
    [NO_RIGHT] = "run this again as the owner of the files named above, or as root",
};

static enum cause cause_of(int error)
{
    switch (-error) {
    case ENOSPC:
    case EDQUOT:
        return NO_ROOM;
    case E_IN_USE:
    case E_CHANGED:
        return IN_USE;
    case E_NO_BOOK:
        return NO_BOOK;
    case E_NO_PACK:
        return NO_PACK;
    case E_DAMAGED:
    case E_FOREIGN:
        return DAMAGE;
    case EACCES:
    case EPERM:
        return NO_RIGHT;
    default:
        return OTHER;
    }
}

static void name_file(void *terminal, const char *path, int error)
{
    complain("%s: %s; left as it is", path, error_text(error));
    CONTAINER_OF(terminal, struct adviser, terminal)->causes |= 1U << cause_of(error);
}

struct job *adviser_start(struct adviser *adviser)
{
    struct job *job = terminal_start(&adviser->terminal);
    job->on_failure = name_file;
    adviser->causes = 0;
    return job;
}

void adviser_advise(const struct adviser *adviser)
{
    for (enum cause cause = 0; cause < OTHER; cause++)
        if (adviser->causes >> cause & 1)
            complain("%s", advice[cause]);
}
