"""Small operations through real mounts: how long they take, and how many requests."""

import os
import re
import statistics
import subprocess
import time
from pathlib import Path
from typing import Callable, Dict, List

from common import HUFFFS, MKBOOK, WORK, files_of, fresh, note, run, seconds, shell
from peers import Btrfs, Filesystem, Hufffs, Passthrough, Plain, ReadOnly
from report import Target, print_table

PROJECT = Path(__file__).resolve().parents[2]

Work = Callable[[Path], object]


def small_writes(mnt: Path) -> None:
    run("dd", "if=/dev/zero", f"of={mnt / 'writes'}", "bs=100", "count=100000")


def untar(mnt: Path) -> None:
    run("tar", "-C", mnt, "-xf", WORK / "tree.tar")


def grep(mnt: Path) -> None:
    run("grep", "-rc", "--exclude-dir=.git", "kernel", mnt / "tree")


def git_status(mnt: Path) -> None:
    run("git", "--no-optional-locks", "-C", mnt / "tree", "status")


def build(mnt: Path) -> None:
    shell('cd "$1"; rm -rf build; make -j"$(nproc)" CFLAGS=-O0', mnt / "project")


WRITING: Dict[str, Work] = {"100,000 writes of 100 bytes": small_writes, "untar": untar}
WARM: Dict[str, Work] = {"warm grep -r": grep, "warm git status": git_status, "a parallel build": build}


def prepare(mnt: Path) -> None:
    (mnt / "project").mkdir()
    run("cp", "-r", *(PROJECT / name for name in ("Makefile", "core", "fs", "mkbook")), mnt / "project")
    time.sleep(1)  # git reads a file again for as long as it is no older than the index
    shell('cd "$1"; git init -q; git add .; git -c gc.auto=0 -c user.name=- -c user.email=- commit -qm-',
          mnt / "tree")


def time_all(systems: List[Filesystem], reader: ReadOnly, turns: int) -> Dict[str, Dict[str, float]]:
    times: Dict[str, Dict[str, List[float]]] = {name: {} for name in [*WRITING, *WARM]}

    def take(name: str, work: Work, fs: Filesystem) -> None:
        times[name].setdefault(fs.name, []).append(seconds(lambda: work(fs.mnt)))

    for fs in systems * turns:
        fs.empty()
        with fs.mounted():
            for name, work in WRITING.items():
                take(name, work, fs)
    for fs in [*systems, reader]:
        if fs is not reader:
            with fs.mounted() as mnt:
                prepare(mnt)
        with fs.mounted() as mnt:
            for name, work in WARM.items():
                if fs is not reader or work is not build:
                    work(mnt)
                    for _ in range(turns):
                        take(name, work, fs)
    return {name: {fs: statistics.median(found) for fs, found in row.items()} for name, row in times.items()}


def count_requests(book: Path) -> Dict[str, int]:
    """By libfuse's log. It leaves out FORGET, which nobody waits for."""
    backing, mnt, log = fresh("backing"), fresh("mnt"), WORK / "requests.log"

    def so_far() -> int:
        time.sleep(0.3)
        return len(re.findall(r"opcode: (?!FORGET|BATCH)", log.read_text(errors="replace")))

    counts = {}
    with open(log, "w") as out, subprocess.Popen([HUFFFS, "-f", backing, mnt, "--book", book, "-o", "debug"],
                                                 stderr=out) as daemon:
        while not mnt.is_mount() and daemon.poll() is None:
            time.sleep(0.01)
        try:
            for name, work in {**WRITING, **WARM}.items():
                if work is grep:
                    prepare(mnt)
                if name in WARM:
                    work(mnt)
                before = so_far()
                work(mnt)
                counts[name] = so_far() - before
        finally:
            run(HUFFFS, "--unmount", mnt)
    return counts


def measure_everyday(tree: Path, turns: int) -> List[Target]:
    note("everyday work")
    source, book = fresh("source"), WORK / "tree.book"
    run("cp", "-a", tree, source / "tree")
    run("tar", "-C", source, "-cf", WORK / "tree.tar", "tree")
    run(MKBOOK, "-R", source, "-o", book)
    os.sync()
    ours = Hufffs(book)
    systems, reader = [Plain(), Btrfs(), Passthrough(), ours], ReadOnly(ours)
    times, counts = time_all(systems, reader, turns), count_requests(book)
    with reader.mounted() as mnt:
        run("diff", "-r", "--no-dereference", "-x", ".git", tree, mnt / "tree")
    names, files = [fs.name for fs in [*systems, reader]], len(files_of(tree))
    print_table(f"Everyday work on {files} files, in seconds", ["", *names, "requests to hufffs"], [
        [name, *(f"{row[fs]:.3f}" if fs in row else "-" for fs in names), str(counts[name])]
        for name, row in times.items()])

    def against(name: str, fs: str, peer: str, bound: float) -> Target:
        return Target(f"{fs}: {name}, to {peer}", times[name][fs] / times[name][peer], bound, False)

    return [against("100,000 writes of 100 bytes", "hufffs", "plain", 3),
            against("warm grep -r", reader.name, "plain", 1.5),
            against("untar", "hufffs", "passthrough_ll", 1.2),
            Target("warm grep -r: requests a file", counts["warm grep -r"] / files, 2, False, "")]
