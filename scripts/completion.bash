# Bash completion for hufffs, mkbook and hcz.

_hufffs() {
    local command=${1##*/} word=$2 previous=$3 choices
    case $command in
    hufffs) choices='--book -f -o --unmount --sync --pack --compress --prune --decompress --check --salvage --stats --json --cat' ;;
    mkbook) choices='-R -v -o --words' ;;
    hcz) choices='-b -c -d -p -R -i -o -f -v --rm --tree --entropy' ;;
    esac
    COMPREPLY=()
    if [ "$command $previous" = 'hufffs -o' ]; then
        mapfile -t COMPREPLY < <(compgen -W 'ro allow_other book= cache= decoder=avl decoder=fast' -- "$word")
    elif [[ $word == -* ]]; then
        mapfile -t COMPREPLY < <(compgen -W "$choices -h --help -V --version" -- "$word")
    fi
}

complete -o default -F _hufffs hufffs mkbook hcz
