#include "fs/commands/options.h"

#include "core/base/bytes.h"
#include "core/cli/message.h"
#include "core/maintain/stats.h"

#include <errno.h>
#include <fuse_opt.h>
#include <getopt.h>
#include <limits.h>
#include <stdlib.h>
#include <sys/mount.h>

enum {
    DEFAULT_CACHE_BYTES = 32 << 20,
    DEFAULT_REST_MS = 3600000,
    LONGEST_REST_SECONDS = 1000000000,
    GO_ON = -1
};
enum {
    LONG_VERB = 256,
    LONG_BOOK = LONG_VERB + VERBS,
    LONG_SALVAGE,
    LONG_JSON,
    LONG_EFFORT,
    LONG_BY
};

static const char help[] =
    "Usage: hufffs BACKING MOUNTPOINT [--book BOOK] [-f] [-o OPTIONS]\n"
    "       hufffs --pack PATH [MOUNTPOINT] [--book BOOK] [--effort EFFORT]\n"
    "       hufffs --compress PATH [MOUNTPOINT] [--book BOOK] [--effort EFFORT]\n"
    "       hufffs --estimate PATH [--json]\n"
    "       hufffs --stats PATH [--by folder|type] [--json]\n"
    "       hufffs --check PATH [FILE...] [--salvage OUTDIR] [--json]\n"
    "       hufffs --cat PATH FILE...\n"
    "       hufffs --sync|--unmount|--prune|--decompress PATH\n"
    "\n"
    "Serve the files of BACKING at MOUNTPOINT, and store what is written there compressed.\n"
    "PATH is a backing directory, a mountpoint, or a folder in either.\n"
    "\n"
    "  --book BOOK       write with this book, made by mkbook (default: the last one used)\n"
    "  -f                stay in the foreground, and log to standard error\n"
    "  -o ro             mount read-only\n"
    "  -o autopack[=S]   pack what has been left alone for S seconds (default: 3600)\n"
    "  -o noautopack     do not, although BACKING has been packed before\n"
    "  -o effort=EFFORT  how hard to compress: fast, normal (the default) or best\n"
    "  -o cache=SIZE     memory for decoded blocks, such as 256M (default: 32M)\n"
    "  -o decoder=avl    decode through the AVL tree alone (default: fast)\n"
    "  -o book=BOOK      the same as --book, for fstab\n"
    "  -o allow_other    let other users in; see mount.fuse3(8) for more options\n"
    "\n"
    "  --pack            take the least space: small files and folders go into packs\n"
    "  --compress        turn every file into a blob of the current book, training one if need be\n"
    "  --effort EFFORT   for those two (default: best for --pack, normal for --compress)\n"
    "  --estimate        tell what those two would save, and change nothing\n"
    "  --stats           tell what is saved, and where the space goes\n"
    "  --check           verify every book, pack and block; exit with 1 if there is damage\n"
    "  --salvage OUTDIR  also write out all that still reads\n"
    "  --json            print for programs\n"
    "  --cat             print files, with no mount\n"
    "  --sync            return when all that was written to the mount is on disk\n"
    "  --unmount         the same, and unmount\n"
    "  --prune           remove the old books that no file needs\n"
    "  --decompress      turn everything back into plain files, and remove all that is ours\n"
    "  -h, --help        print this help\n"
    "  -V, --version     print the version\n";

static const struct option long_options[] = {
    {"unmount", no_argument, NULL, LONG_VERB + VERB_UNMOUNT},
    {"check", no_argument, NULL, LONG_VERB + VERB_CHECK},
    {"compress", no_argument, NULL, LONG_VERB + VERB_COMPRESS},
    {"decompress", no_argument, NULL, LONG_VERB + VERB_DECOMPRESS},
    {"stats", no_argument, NULL, LONG_VERB + VERB_STATS},
    {"sync", no_argument, NULL, LONG_VERB + VERB_SYNC},
    {"prune", no_argument, NULL, LONG_VERB + VERB_PRUNE},
    {"pack", no_argument, NULL, LONG_VERB + VERB_PACK},
    {"cat", no_argument, NULL, LONG_VERB + VERB_CAT},
    {"estimate", no_argument, NULL, LONG_VERB + VERB_ESTIMATE},
    {"by", required_argument, NULL, LONG_BY},
    {"book", required_argument, NULL, LONG_BOOK},
    {"b", required_argument, NULL, LONG_BOOK}, /* released as short for it, before there was --by */
    {"salvage", required_argument, NULL, LONG_SALVAGE},
    {"effort", required_argument, NULL, LONG_EFFORT},
    {"json", no_argument, NULL, LONG_JSON},
    {"help", no_argument, NULL, 'h'},
    {"version", no_argument, NULL, 'V'},
    {0},
};

static const struct {
    int least, most;
    const char *needs;
} operands_of[] = {
    [VERB_MOUNT] = {2, 2, "a backing directory and a mountpoint"},
    [VERB_UNMOUNT] = {1, 1, "one mountpoint"},
    [VERB_CHECK] = {1, INT_MAX, "a backing directory"},
    [VERB_COMPRESS] = {1, 2, "a backing directory, and a mountpoint if it is to be mounted"},
    [VERB_DECOMPRESS] = {1, 1, "one path"},
    [VERB_STATS] = {1, 1, "one path"},
    [VERB_SYNC] = {1, 1, "one path in a mount"},
    [VERB_PRUNE] = {1, 1, "one path"},
    [VERB_PACK] = {1, 2, "a backing directory, and a mountpoint if it is to be mounted"},
    [VERB_CAT] = {2, INT_MAX, "a backing directory, and the paths of files in it"},
    [VERB_ESTIMATE] = {1, 1, "one folder"},
};

/* Options in fstab lines for mount(8) and systemd, and those on atime, which never moves. */
static const char *const ignored[] = {
    "defaults",      "nofail",   "auto",       "noauto",     "user",
    "users",         "nouser",   "owner",      "group",      "_netdev",
    "atime",         "noatime",  "relatime",   "norelatime", "strictatime",
    "nostrictatime", "diratime", "nodiratime", "lazytime",   "nolazytime",
};

static const struct {
    const char *sets;
    const char *clears;
    unsigned long flag;
} kernel_flags[] = {
    {"ro", "rw", MS_RDONLY},       {"nosuid", "suid", MS_NOSUID},     {"nodev", "dev", MS_NODEV},
    {"noexec", "exec", MS_NOEXEC}, {"sync", "async", MS_SYNCHRONOUS}, {"dirsync", "", MS_DIRSYNC},
};

static void note_kernel_flag(struct options *options, const char *option)
{
    for (size_t i = 0; i < COUNT_OF(kernel_flags); i++) {
        if (strcmp(option, kernel_flags[i].sets) == 0)
            options->kernel_flags |= kernel_flags[i].flag;
        else if (*option && strcmp(option, kernel_flags[i].clears) == 0)
            options->kernel_flags &= ~kernel_flags[i].flag;
    }
    options->read_only = options->kernel_flags & MS_RDONLY;
}

static const char *value_of(const char *option, const char *prefix)
{
    return strncmp(option, prefix, strlen(prefix)) == 0 ? option + strlen(prefix) : NULL;
}

static bool is_ignored(const char *option)
{
    for (size_t i = 0; i < COUNT_OF(ignored); i++)
        if (strcmp(option, ignored[i]) == 0)
            return true;
    return value_of(option, "x-") || value_of(option, "X-") || value_of(option, "comment=") ||
           value_of(option, "user=");
}

static bool parse_size(const char *text, size_t *size)
{
    static const char units[] = "KkMmGg";
    char *end;
    errno = 0;
    unsigned long long number = strtoull(text, &end, 10);
    const char *unit = *end ? strchr(units, *end) : NULL;
    unsigned shift = unit ? 10 * (unsigned)((unit - units) / 2 + 1) : 0;
    *size = (size_t)number << shift;
    return *text >= '0' && *text <= '9' && errno == 0 && end[unit != NULL] == '\0' &&
           number <= SIZE_MAX >> shift;
}

static int set_book(struct options *options, const char *path)
{
    free(options->book);
    options->book = strdup(path);
    return options->book ? 0 : -1;
}

static bool parse_effort(const char *text, struct given_effort *given)
{
    static const char *const names[] = {"fast", "normal", "best"};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        if (strcmp(text, names[i]) == 0) {
            *given = (struct given_effort){true, effort_from_number(i)};
            return true;
        }
    }
    (void)usage_error("the effort '%s' is not 'fast', 'normal' or 'best'", text);
    return false;
}

static int parse_autopack(struct options *options, const char *seconds)
{
    char *end;
    double amount = strtod(seconds, &end);
    if (*seconds < '0' || *seconds > '9' || *end || amount > LONGEST_REST_SECONDS) {
        (void)usage_error("autopack=%s is not a number of seconds", seconds);
        return -1;
    }
    options->autopack = AUTOPACK_ON;
    options->rest_ms = MAX((int64_t)(amount * 1000), 1);
    return 0;
}

/* For fuse_opt_parse(), which splits a list of options at its commas. */
static int take_mount_option(void *context, const char *option, int key, struct fuse_args *rest)
{
    (void)key;
    (void)rest;
    struct options *options = context;
    const char *value;
    if ((value = value_of(option, "book=")))
        return set_book(options, value);
    if ((value = value_of(option, "effort=")))
        return parse_effort(value, &options->mount_effort) ? 0 : -1;
    if ((value = value_of(option, "autopack=")))
        return parse_autopack(options, value);
    if (strcmp(option, "autopack") == 0 || strcmp(option, "noautopack") == 0) {
        options->autopack = *option == 'a' ? AUTOPACK_ON : AUTOPACK_OFF;
        return 0;
    }
    if ((value = value_of(option, "cache="))) {
        if (parse_size(value, &options->cache_bytes))
            return 0;
        (void)usage_error("cache=%s is not a size such as 64M", value);
        return -1;
    }
    if ((value = value_of(option, "decoder="))) {
        options->coding_flags = strcmp(value, "avl") == 0 ? CODING_BY_TREE : 0;
        if (options->coding_flags || strcmp(value, "fast") == 0)
            return 0;
        (void)usage_error("decoder=%s is neither 'fast' nor 'avl'", value);
        return -1;
    }
    if ((value = value_of(option, "max_read=")))
        options->max_read = (unsigned)strtoul(value, NULL, 10);
    options->remount |= strcmp(option, "remount") == 0;
    note_kernel_flag(options, option);
    return !*option || is_ignored(option) ? 0
                                          : fuse_opt_add_opt_escaped(&options->for_libfuse, option);
}

static int take_mount_options(struct options *options, char *list)
{
    char program[] = "hufffs";
    char flag[] = "-o";
    char *words[] = {program, flag, list, NULL};
    struct fuse_args arguments = FUSE_ARGS_INIT(3, words);
    int result = fuse_opt_parse(&arguments, options, NULL, take_mount_option);
    fuse_opt_free_args(&arguments);
    return result < 0 ? EXIT_USAGE : GO_ON;
}

static int set_verb(struct options *options, enum verb verb)
{
    if (options->verb != VERB_MOUNT && options->verb != verb)
        return usage_error("give only one command, such as --compress or --check");
    options->verb = verb;
    return GO_ON;
}

static int take_option(struct options *options, int option, char **argv)
{
    switch (option) {
    case 'f':
        options->foreground = true;
        return GO_ON;
    case 'o':
        return take_mount_options(options, optarg);
    case LONG_BOOK:
        return set_book(options, optarg) < 0 ? EXIT_FAILURE : GO_ON;
    case LONG_SALVAGE:
        options->salvage = optarg;
        return set_verb(options, VERB_CHECK);
    case LONG_EFFORT:
        return parse_effort(optarg, &options->effort) ? GO_ON : EXIT_USAGE;
    case LONG_BY:
        options->grouping = strcmp(optarg, "folder") == 0 ? BY_FOLDER : BY_TYPE;
        if (options->grouping == BY_TYPE && strcmp(optarg, "type") != 0)
            return usage_error("--by takes 'folder' or 'type'");
        return GO_ON;
    case LONG_JSON:
        options->json = true;
        return GO_ON;
    case 'h':
        return print_help(help);
    case 'V':
        return print_version("hufffs");
    case '?':
    case ':':
        return option_error(option, argv);
    default:
        return set_verb(options, (enum verb)(option - LONG_VERB));
    }
}

static int check_combination(const struct options *options)
{
    enum verb verb = options->verb;
    bool moves_in = verb == VERB_COMPRESS || verb == VERB_PACK;
    bool mounts = verb == VERB_MOUNT || (moves_in && options->operand_count == 2);
    if (options->operand_count < operands_of[verb].least ||
        options->operand_count > operands_of[verb].most)
        return usage_error("give %s", operands_of[verb].needs);
    if (options->book && verb != VERB_MOUNT && !moves_in)
        return usage_error("--book is only for mounting, --pack and --compress");
    if ((options->effort.is_given && !moves_in) || (options->mount_effort.is_given && !mounts))
        return usage_error("--effort is for --pack and --compress, and -o effort= for mounting");
    if (options->json && verb != VERB_STATS && verb != VERB_CHECK && verb != VERB_ESTIMATE)
        return usage_error("--json is only for --stats, --check and --estimate");
    if (options->grouping && verb != VERB_STATS)
        return usage_error("--by is only for --stats");
    if ((options->foreground || options->for_libfuse || options->autopack) && !mounts)
        return usage_error("-f and -o are only for mounting");
    return GO_ON;
}

bool options_parse(int argc, char **argv, struct options *options, int *status)
{
    *options = (struct options){.kernel_flags = MS_NOSUID | MS_NODEV,
                                .cache_bytes = DEFAULT_CACHE_BYTES,
                                .rest_ms = DEFAULT_REST_MS};
    *status = GO_ON;
    for (int option; *status == GO_ON &&
                     (option = getopt_long(argc, argv, ":fo:hV", long_options, NULL)) != -1;)
        *status = take_option(options, option, argv);
    options->operands = argv + optind;
    options->operand_count = argc - optind;
    if (*status == GO_ON)
        *status = check_combination(options);
    if (options->remount && options->verb == VERB_MOUNT)
        options->verb = VERB_REMOUNT;
    return *status == GO_ON;
}

void options_free(struct options *options)
{
    free(options->book);
    free(options->for_libfuse);
}
