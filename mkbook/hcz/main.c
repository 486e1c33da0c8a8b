/* hcz: compresses files into the blobs that hufffs serves, with no mount. */
#include "mkbook/hcz/hcz.h"
#include "mkbook/make_book.h"

#include <getopt.h>
#include <stdlib.h>
#include <string.h>

static const char help[] =
    "Usage: hcz -b [-R] PATH                 learn ./" DEFAULT_BOOK "\n"
    "       hcz -c [-R] PATH [BOOK]          write NAME.hcz beside each file\n"
    "       hcz -d [-R] PATH [BOOK]          restore NAME from each NAME.hcz\n"
    "       hcz -c|-d [-i IN] [-o OUT]       self-contained, with no book\n"
    "       hcz -p [--tree] BOOK|BLOB        print the Huffman code\n"
    "       hcz --entropy FILE               print the entropy per byte and per token\n"
    "\n"
    "Without BOOK, hcz uses ./" DEFAULT_BOOK " and the books of the backing directory that PATH\n"
    "lies in. With neither, -c writes self-contained blobs.\n"
    "\n"
    "  -1 to -9       how hard to compress: fast up to -3, normal up to -6 (the default), best\n"
    "  -R             descend into directories, without following symlinks\n"
    "  -i IN, -o OUT  files in place of standard input and standard output\n"
    "  -f             replace files that exist\n"
    "  --rm           remove each input once its output is verified and on disk\n"
    "  -v             print sizes, the saving and the share of escaped bytes\n"
    "  -h, --help     print this help\n"
    "  -V, --version  print the version\n";

enum { LONG_REMOVE = 256, LONG_TREE, LONG_ENTROPY, GO_ON = -1 };

static const struct option long_options[] = {
    {"rm", no_argument, NULL, LONG_REMOVE},       {"tree", no_argument, NULL, LONG_TREE},
    {"entropy", no_argument, NULL, LONG_ENTROPY}, {"help", no_argument, NULL, 'h'},
    {"version", no_argument, NULL, 'V'},          {0},
};

static const char one_action[] = "give exactly one of -b, -c, -d, -p and --entropy";

static const char *file_or_standard(const char *name)
{
    return strcmp(name, "-") == 0 ? NULL : name;
}

static int take_option(struct command *command, int *action, int option, char **argv)
{
    switch (option) {
    case 'b':
    case 'c':
    case 'd':
    case 'p':
    case LONG_ENTROPY:
        if (*action && *action != option)
            return usage_error("%s", one_action);
        *action = option;
        break;
    case 'R':
        command->recursive = true;
        break;
    case 'f':
        command->force = true;
        break;
    case 'v':
        command->verbose = true;
        break;
    case 'i':
        command->input = file_or_standard(optarg);
        break;
    case 'o':
        command->output = file_or_standard(optarg);
        break;
    case LONG_REMOVE:
        command->remove_input = true;
        break;
    case LONG_TREE:
        command->as_tree = true;
        break;
    case 'h':
        return print_help(help);
    case 'V':
        return print_version("hcz");
    default:
        if (option < '1' || option > '9')
            return option_error(option, argv);
        command->effort = effort_from_number((uint64_t)(option - '1') / 3);
    }
    return GO_ON;
}

/* What is wrong with the command line, or NULL. */
static const char *find_mistake(const struct command *command, int action, int operands)
{
    bool codes = action == 'c' || action == 'd';
    if (!action)
        return one_action;
    if (operands > (codes || action == 'p' ? 2 : 1))
        return "too many paths";
    if (operands == 0 && (!codes || command->recursive))
        return "give a path";
    if (operands > 0 && (command->input || command->output))
        return "-i and -o take the place of PATH, with -c or -d";
    if (command->as_tree && action != 'p')
        return "--tree is only for -p";
    if (command->remove_input && !(codes && (operands > 0 || (command->input && command->output))))
        return "--rm needs -c or -d, from a file to a file";
    return NULL;
}

static int act(const struct command *command, int action, char **paths)
{
    if (action == 'b')
        return make_book(&(struct book_order){.paths = paths,
                                              .path_count = 1,
                                              .output = DEFAULT_BOOK,
                                              .replace = command->force,
                                              .recursive = command->recursive,
                                              .verbose = command->verbose});
    if (action == 'p')
        return hcz_print_code(command);
    if (action == LONG_ENTROPY)
        return hcz_entropy(command);
    return command->path ? hcz_paths(command) : hcz_stream(command);
}

int main(int argc, char **argv)
{
    struct command command = {0};
    int action = 0;
    for (int option;
         (option = getopt_long(argc, argv, ":bcdpRfvi:o:hV123456789", long_options, NULL)) != -1;) {
        int status = take_option(&command, &action, option, argv);
        if (status != GO_ON)
            return status;
    }
    int operands = argc - optind;
    const char *mistake = find_mistake(&command, action, operands);
    if (mistake)
        return usage_error("%s", mistake);
    command.compress = action == 'c';
    command.path = operands > 0 ? argv[optind] : NULL;
    command.book = operands > 1 ? argv[optind + 1] : NULL;
    return finish_output(act(&command, action, argv + optind));
}
