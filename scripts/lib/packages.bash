# Installs missing Debian packages, and runs the mount tests. Sourced by the scripts.

as_root() {
    if [ "$(id -u)" -eq 0 ]; then "$@"; else sudo "$@"; fi
}

need_packages() {
    if ! command -v dpkg-query >/dev/null; then
        echo "Not Debian or Ubuntu, so taking these to be installed: $*" >&2
        return
    fi
    local package missing=()
    for package; do
        [[ $(dpkg-query -W -f='${Status}' "$package" 2>/dev/null) == *'ok installed'* ]] ||
            missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    echo "Installing missing packages: ${missing[*]}" >&2
    as_root apt-get update -qq >&2 || true # one stale source need not stop us
    as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

need_build_packages() {
    need_packages gcc make libc6-dev pkg-config libfuse3-dev fuse3 libxxhash-dev
}

need_test_packages() {
    need_build_packages
    need_packages libcmocka-dev python3-pytest python3-pytest-xdist git rsync sqlite3 fio acl attr gdb \
        e2fsprogs xfsprogs exfat-fuse exfatprogs
}

run_pytest() {
    /usr/bin/python3 -B -m pytest -q -rsfE -p no:cacheprovider "$@"
}

# Newer releases keep clang's sanitizers and libFuzzer in a package of their own.
need_sanitizer_runtime() {
    echo 'int main(void) { return 0; }' | clang -fsanitize=address -x c -o /dev/null - 2>/dev/null ||
        need_packages "libclang-rt-$(clang -dumpversion | cut -d. -f1)-dev"
}
