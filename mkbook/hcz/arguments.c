#include "mkbook/hcz/arguments.h"

#include "core/base/bytes.h"
#include "mkbook/hcz/transfer.h"

#include <fcntl.h>
#include <getopt.h>
#include <string.h>

static const char help[] =
    "Usage: hcz [-r] [FILE...]               write NAME.hcz beside each file\n"
    "       hcz -d [-r] [FILE...]            restore NAME from each NAME.hcz\n"
    "       hcz -t|-l [-r] [FILE...]         test blobs, or list their sizes\n"
    "       hcz -c|-d [-r] PATH BOOK         with this book\n"
    "       hcz -b [-r] PATH                 learn ./" DEFAULT_BOOK "\n"
    "       hcz -p [--tree] BOOK|BLOB        print the Huffman code\n"
    "       hcz --entropy FILE               print the entropy per byte and per token\n"
    "\n"
    "With no FILE, or with -, it goes from standard input to standard output.\n"
    "Without a book, hcz uses ./" DEFAULT_BOOK " and the books of the backing directory that\n"
    "FILE lies in. With neither, and on a stream, it writes self-contained blobs.\n"
    "\n"
    "  -c, -z, --compress  compress, which is the default; unlike gzip, -c writes NAME.hcz\n"
    "  -d, --decompress    decompress; with -c, to standard output\n"
    "  --stdout            write to standard output\n"
    "  -i IN, -o OUT       files in place of standard input and standard output\n"
    "  -D, --book BOOK     use this book\n"
    "  -1 to -9            how hard to try: fast up to -3, normal up to -6 (the default), best\n"
    "  -r, -R              descend into directories, without following symlinks\n"
    "  -f, --force         replace files that exist\n"
    "  -k, --keep          keep the inputs, which is the default\n"
    "  --rm                remove each input once its output is verified and on disk\n"
    "  -q, --quiet         print no summary\n"
    "  -v, --verbose       print sizes, the saving and the share of escaped bytes\n"
    "  -h, --help          print this help\n"
    "  -V, --version       print the version\n";

enum { LONG_REMOVE = 256, LONG_TREE, LONG_ENTROPY, LONG_STDOUT, GO_ON = -1 };

static const struct option long_options[] = {
    {"compress", no_argument, NULL, 'z'},
    {"decompress", no_argument, NULL, 'd'},
    {"uncompress", no_argument, NULL, 'd'},
    {"test", no_argument, NULL, 't'},
    {"list", no_argument, NULL, 'l'},
    {"stdout", no_argument, NULL, LONG_STDOUT},
    {"book", required_argument, NULL, 'D'},
    {"fast", optional_argument, NULL, '1'},
    {"best", no_argument, NULL, '9'},
    {"recursive", no_argument, NULL, 'r'},
    {"force", no_argument, NULL, 'f'},
    {"keep", no_argument, NULL, 'k'},
    {"quiet", no_argument, NULL, 'q'},
    {"verbose", no_argument, NULL, 'v'},
    {"rm", no_argument, NULL, LONG_REMOVE},
    {"tree", no_argument, NULL, LONG_TREE},
    {"entropy", no_argument, NULL, LONG_ENTROPY},
    {"help", no_argument, NULL, 'h'},
    {"version", no_argument, NULL, 'V'},
    /* Short forms that release 1.0.0 took, and that would be ambiguous now. */
    {"r", no_argument, NULL, LONG_REMOVE},
    {"t", no_argument, NULL, LONG_TREE},
    {"v", no_argument, NULL, 'V'},
    {"ve", no_argument, NULL, 'V'},
    {"ver", no_argument, NULL, 'V'},
    {0},
};

struct parsing {
    struct arguments *arguments;
    unsigned actions; /* a bit for each that was named, but not by -c */
    bool has_c;
    bool has_o_dash;
    unsigned level; /* the digits so far, while more may follow */
};

static const char *file_or_standard(const char *name)
{
    return strcmp(name, "-") == 0 ? NULL : name;
}

static bool take_action(struct parsing *parsing, int option)
{
    static const int options[] = {[ACTION_COMPRESS] = 'z',
                                  [ACTION_DECOMPRESS] = 'd',
                                  [ACTION_TEST] = 't',
                                  [ACTION_LIST] = 'l',
                                  [ACTION_LEARN] = 'b',
                                  [ACTION_PRINT] = 'p',
                                  [ACTION_ENTROPY] = LONG_ENTROPY};
    for (enum action action = 0; action < COUNT_OF(options); action++) {
        if (options[action] == option) {
            parsing->actions |= 1U << action;
            return true;
        }
    }
    return false;
}

/* As with zstd, -19 is one number, and -0 is the default. */
static void take_digit(struct parsing *parsing, int digit)
{
    unsigned level = parsing->level = MIN(parsing->level * 10 + (unsigned)(digit - '0'), 9);
    parsing->arguments->command.effort =
        level ? effort_from_number((level - 1) / 3) : EFFORT_NORMAL;
}

static int take_option(struct parsing *parsing, int option, char **argv)
{
    struct command *command = &parsing->arguments->command;
    switch (option) {
    case 'c':
        parsing->has_c = true;
        break;
    case LONG_STDOUT:
        parsing->arguments->to_stdout = true;
        break;
    case 'r':
    case 'R':
        command->recursive = true;
        break;
    case 'f':
        command->force = true;
        break;
    case 'v':
        command->verbose = true;
        break;
    case 'q':
        command->quiet = true;
        break;
    case 'D':
        command->book = optarg;
        break;
    case 'i':
        command->input = file_or_standard(optarg);
        break;
    case 'o':
        command->output = file_or_standard(optarg);
        parsing->has_o_dash = !command->output;
        break;
    case 'k':
    case LONG_REMOVE:
        command->remove_input = option == LONG_REMOVE;
        break;
    case LONG_TREE:
        command->as_tree = true;
        break;
    case 'h':
        return print_help(help);
    case 'V':
        return print_version("hcz");
    default:
        if (option >= '0' && option <= '9')
            take_digit(parsing, option);
        else if (!take_action(parsing, option))
            return option_error(option, argv);
    }
    return GO_ON;
}

static int take_options(struct parsing *parsing, int argc, char **argv)
{
    static const char letters[] = ":bcdlptzRrfkqvD:i:o:hV0123456789";
    int status = GO_ON;
    for (int option, before = optind;
         status == GO_ON && (option = getopt_long(argc, argv, letters, long_options, NULL)) != -1;
         before = optind) {
        status = take_option(parsing, option, argv);
        bool ends_word = optind != before && argv[optind - 1][0] == '-' && argv[optind - 1][1];
        if (ends_word || option < '0' || option > '9')
            parsing->level = 0;
    }
    return status;
}

/* -d beside -t or -l says nothing new. -c beside -d or -z is gzip's. */
static bool settle_action(struct parsing *parsing)
{
    struct arguments *arguments = parsing->arguments;
    unsigned actions = parsing->actions;
    if (actions & (1U << ACTION_TEST | 1U << ACTION_LIST))
        actions &= ~(1U << ACTION_DECOMPRESS);
    enum action action = actions ? (enum action)__builtin_ctz(actions) : ACTION_COMPRESS;
    arguments->command.action = action;
    arguments->to_stdout |= parsing->has_c && actions;
    arguments->to_stdout |=
        parsing->has_o_dash && arguments->path_count > 0 && action <= ACTION_DECOMPRESS;
    arguments->has_bare_c = parsing->has_c && !arguments->to_stdout;
    return (actions & (actions - 1)) == 0 && !(arguments->to_stdout && action > ACTION_DECOMPRESS);
}

/* In 'hcz -d A B', B is a book unless it is plainly another input. */
static bool is_input(const char *path)
{
    struct stat status;
    if (stat(path, &status) == 0 && S_ISDIR(status.st_mode))
        return true;
    return strcmp(path, "-") == 0 || (name_blob_stem(path) && !transfer_is_book(AT_FDCWD, path));
}

/* A pipe is not looked into, as that would disturb its writer. */
static bool is_book_file(const char *path)
{
    struct stat status;
    return stat(path, &status) == 0 && S_ISREG(status.st_mode) && transfer_is_book(AT_FDCWD, path);
}

static void find_book(struct arguments *arguments)
{
    struct command *command = &arguments->command;
    if (arguments->path_count != 2 || command->book)
        return;
    bool reads_blobs = command->action >= ACTION_DECOMPRESS && command->action <= ACTION_LIST;
    if (arguments->has_bare_c || command->action == ACTION_PRINT ||
        (reads_blobs && !is_input(arguments->paths[1])) ||
        (arguments->to_stdout && is_book_file(arguments->paths[1])))
        command->book = arguments->paths[--arguments->path_count];
}

/* What is wrong with the command line, or NULL. */
static const char *find_mistake(const struct arguments *arguments)
{
    const struct command *command = &arguments->command;
    int paths = arguments->path_count;
    bool codes = command->action <= ACTION_DECOMPRESS;
    bool takes_many = command->action <= ACTION_LIST;
    bool from_file = paths > 0 || command->input;
    bool to_file = !arguments->to_stdout && (paths > 0 || command->output);
    if (paths > 1 && arguments->has_bare_c)
        return "-c takes one path and a book; leave it out to compress several files";
    if (paths > 1 && (!takes_many || command->output))
        return "too many paths";
    if (paths == 0 && (!takes_many || command->recursive))
        return "give a path";
    if (command->input && paths > 0)
        return "-i takes the place of a path";
    if (command->output && (!codes || command->recursive || arguments->to_stdout))
        return "-o is for compressing or decompressing one file";
    if (command->as_tree && command->action != ACTION_PRINT)
        return "--tree is only for -p";
    if (command->remove_input && !(codes && from_file && to_file))
        return "--rm is for compressing or decompressing from a file to a file";
    return NULL;
}

bool arguments_parse(int argc, char **argv, struct arguments *arguments, int *status)
{
    struct parsing parsing = {arguments, .actions = 0};
    *arguments = (struct arguments){0};
    if ((*status = take_options(&parsing, argc, argv)) != GO_ON)
        return false;
    arguments->paths = argv + optind;
    arguments->path_count = argc - optind;
    const char *mistake = "give only one of -b, -c, -d, -l, -p, -t and --entropy";
    if (settle_action(&parsing)) {
        find_book(arguments);
        mistake = find_mistake(arguments);
    }
    if (mistake)
        *status = usage_error("%s", mistake);
    return !mistake;
}
