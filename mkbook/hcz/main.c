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

static int take_option(struct request *request, int *action, int option, char **argv)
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
        request->recursive = true;
        break;
    case 'f':
        request->force = true;
        break;
    case 'v':
        request->verbose = true;
        break;
    case 'i':
        request->input = file_or_standard(optarg);
        break;
    case 'o':
        request->output = file_or_standard(optarg);
        break;
    case LONG_REMOVE:
        request->remove_input = true;
        break;
    case LONG_TREE:
        request->as_tree = true;
        break;
    case 'h':
        return print_help(help);
    case 'V':
        return print_version("hcz");
    default:
        return option_error(option, argv);
    }
    return GO_ON;
}

/* What is wrong with the command line, or NULL. */
static const char *find_mistake(const struct request *request, int action, int operands)
{
    bool codes = action == 'c' || action == 'd';
    if (!action)
        return one_action;
    if (operands > (codes || action == 'p' ? 2 : 1))
        return "too many paths";
    if (operands == 0 && (!codes || request->recursive))
        return "give a path";
    if (operands > 0 && (request->input || request->output))
        return "-i and -o take the place of PATH, with -c or -d";
    if (request->as_tree && action != 'p')
        return "--tree is only for -p";
    if (request->remove_input && !(codes && (operands > 0 || (request->input && request->output))))
        return "--rm needs -c or -d, from a file to a file";
    return NULL;
}

static int act(const struct request *request, int action, char **paths)
{
    if (action == 'b')
        return make_book(&(struct book_order){.paths = paths,
                                              .path_count = 1,
                                              .output = DEFAULT_BOOK,
                                              .replace = request->force,
                                              .recursive = request->recursive,
                                              .verbose = request->verbose});
    if (action == 'p')
        return hcz_print_code(request);
    if (action == LONG_ENTROPY)
        return hcz_entropy(request);
    return request->path ? hcz_paths(request) : hcz_stream(request);
}

int main(int argc, char **argv)
{
    struct request request = {0};
    int action = 0;
    for (int option;
         (option = getopt_long(argc, argv, ":bcdpRfvi:o:hV", long_options, NULL)) != -1;) {
        int status = take_option(&request, &action, option, argv);
        if (status != GO_ON)
            return status;
    }
    int operands = argc - optind;
    const char *mistake = find_mistake(&request, action, operands);
    if (mistake)
        return usage_error("%s", mistake);
    request.compress = action == 'c';
    request.path = operands > 0 ? argv[optind] : NULL;
    request.book = operands > 1 ? argv[optind + 1] : NULL;
    return finish_output(act(&request, action, argv + optind));
}
