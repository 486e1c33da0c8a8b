"""The filesystems that are measured: each can be made empty or full, mounted and unmounted."""

import os
from contextlib import contextmanager
from pathlib import Path
from typing import Iterator, List

from common import HUFFFS, WORK, files_of, fresh, run, shell

EXAMPLES = Path("/usr/share/doc/libfuse3-dev/examples")


class Filesystem:
    name = ""

    def __init__(self) -> None:
        self.home = fresh(f"{self.name}.data")
        self.mnt = fresh(f"{self.name}.mnt")

    def empty(self) -> None:
        fresh(f"{self.name}.data")

    def mount(self) -> None:
        raise NotImplementedError

    def unmount(self) -> None:
        run("fusermount3", "-u", self.mnt)

    def fill(self, source: Path) -> None:
        self.empty()
        with self.mounted() as mnt:
            run("cp", "-a", f"{source}/.", mnt)

    @contextmanager
    def mounted(self) -> Iterator[Path]:
        self.mount()
        try:
            os.sync()
            yield self.mnt
        finally:
            self.unmount()


class Plain(Filesystem):
    """The backing disk itself."""

    name = "plain"

    def mount(self) -> None:
        run("mount", "--bind", self.home, self.mnt)

    def unmount(self) -> None:
        run("umount", self.mnt)


class Hufffs(Filesystem):
    name = "hufffs"

    def __init__(self, book: Path, effort: str = "normal") -> None:
        self.name = "hufffs" if effort == "normal" else f"hufffs {effort}"
        super().__init__()
        self.book, self.effort = book, effort

    def mount(self) -> None:
        options = "rw" if self.effort == "normal" else f"effort={self.effort}"
        run(HUFFFS, self.home, self.mnt, "--book", self.book, "-o", options)

    def blob_bytes(self) -> int:
        return sum(path.stat().st_size for path in files_of(self.home) if "@hufffs" not in path.parts)

    def unmount(self) -> None:
        run(HUFFFS, "--unmount", self.mnt)


class ReadOnly(Filesystem):
    name = "hufffs ro"

    def __init__(self, writable: Hufffs) -> None:
        super().__init__()
        self.home = writable.home

    def mount(self) -> None:
        run(HUFFFS, self.home, self.mnt, "-o", "ro")

    def unmount(self) -> None:
        run(HUFFFS, "--unmount", self.mnt)


class AtRest(Hufffs):
    """Its files were given the best effort by --compress, and its mount has the normal one."""

    def __init__(self, book: Path) -> None:
        super().__init__(book, "best")
        self.effort = "normal"

    def fill(self, source: Path) -> None:
        self.empty()
        run("cp", "-a", f"{source}/.", self.home)
        run(HUFFFS, "--compress", self.home, "--book", self.book, "--effort", "best")


class Packed(Filesystem):
    """A backing directory that has its own book."""

    name = "packed"

    def mount(self) -> None:
        run(HUFFFS, self.home, self.mnt)

    def unmount(self) -> None:
        run(HUFFFS, "--unmount", self.mnt)


class Btrfs(Filesystem):
    name = "btrfs"

    def empty(self) -> None:
        super().empty()
        shell('truncate -s 8G "$1"; mkfs.btrfs -q -m single "$1"', self.home / "image")

    def mount(self) -> None:
        run("mount", "-o", "loop,noatime,compress-force=zstd:3", self.home / "image", self.mnt)

    def unmount(self) -> None:
        run("umount", self.mnt)

    def used_bytes(self) -> int:
        with self.mounted() as mnt:
            rows = run("btrfs", "filesystem", "df", "-b", mnt).splitlines()
        return sum(int(row.split("used=")[1]) for row in rows)


class Squashfuse(Filesystem):
    name = "squashfuse"

    def fill(self, source: Path) -> None:
        run("mksquashfs", source, self.home / "image", "-noappend", "-quiet", "-comp", "zstd")

    def mount(self) -> None:
        run("squashfuse_ll", self.home / "image", self.mnt)


class Passthrough(Filesystem):
    name = "passthrough_ll"

    def __init__(self) -> None:
        super().__init__()
        self.program = WORK / "passthrough_ll"
        shell('cc -O2 -o "$1" "$2" $(pkg-config --cflags --libs fuse3)', self.program,
              EXAMPLES / "passthrough_ll.c")

    def mount(self) -> None:
        shell('ulimit -n "$(ulimit -Hn)"; "$@"', self.program, "-o",
              f"source={self.home},writeback,cache=always", self.mnt)


def all_filesystems(book: Path) -> List[Filesystem]:
    return [Hufffs(book), Btrfs(), Squashfuse(), Passthrough()]
