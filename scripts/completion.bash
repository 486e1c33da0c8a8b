# Bash completion for hufffs, mkbook and hcz.

_hufffs() {
    local command=${1##*/} word=$2 previous=$3 choices
    case $command in
    hufffs) choices='--book -f -o --unmount --sync --pack --compress --effort --prune --decompress --check --salvage --estimate --stats --by --json --cat' ;;
    mkbook) choices='-R -v -o --words' ;;
    hcz) choices='-b -c -d -l -p -t -z -r -R -i -o -D -f -k -q -v --compress --decompress --test --list --stdout --book
        --fast --best --recursive --force --keep --quiet --verbose --rm --tree --entropy -1 -2 -3 -4 -5 -6 -7 -8 -9' ;;
    esac
    COMPREPLY=()
    if [ "$command $previous" = 'hufffs -o' ]; then
        mapfile -t COMPREPLY < <(compgen -W 'ro allow_other autopack autopack= noautopack book= cache= decoder=avl decoder=fast effort=fast effort=normal effort=best' -- "$word")
    elif [ "$command $previous" = 'hufffs --effort' ]; then
        mapfile -t COMPREPLY < <(compgen -W 'fast normal best' -- "$word")
    elif [ "$command $previous" = 'hufffs --by' ]; then
        mapfile -t COMPREPLY < <(compgen -W 'folder type' -- "$word")
    elif [[ $word == -* ]]; then
        mapfile -t COMPREPLY < <(compgen -W "$choices -h --help -V --version" -- "$word")
    fi
}

complete -o default -F _hufffs hufffs mkbook hcz
