"""Speed through real mounts. The filesystems take turns, and cold means after a remount."""

import os
import random
import statistics
from pathlib import Path
from typing import Callable, Dict, List

from common import MIB, MKBOOK, WORK, fresh, note, run, seconds, shell
from corpora import join_text
from peers import AtRest, Filesystem, Hufffs, Squashfuse, all_filesystems
from report import Target, print_table

Results = Dict[str, float]


def medians(systems: List[Filesystem], turns: int, measure: Callable[[Path], float],
            empty: bool = False) -> Results:
    values: Dict[str, List[float]] = {fs.name: [] for fs in systems}
    for _ in range(turns):
        for fs in systems:
            if empty:
                fs.empty()
            with fs.mounted() as mnt:
                values[fs.name].append(measure(mnt))
    return {name: statistics.median(found) for name, found in values.items()}


def verify(systems: List[Filesystem], source: Path) -> None:
    for fs in systems:
        with fs.mounted() as mnt:
            run("diff", "-r", "--no-dereference", source, mnt)


def write_rate(source: Path, mnt: Path) -> float:
    return source.stat().st_size / 1e6 / seconds(
        lambda: run("dd", f"if={source}", f"of={mnt / source.name}", "bs=1M", "conv=fsync"))


def read_rate(path: Path) -> float:
    return path.stat().st_size / 1e6 / seconds(lambda: run("dd", f"if={path}", "of=/dev/null", "bs=1M"))


def pages(path: Path, count: int) -> List[int]:
    return [4096 * page for page in random.Random(1).sample(range(path.stat().st_size // 4096), count)]


def random_read_rate(path: Path) -> float:
    offsets = pages(path, 2000)
    with open(path, "rb") as file:
        return len(offsets) / seconds(lambda: [os.pread(file.fileno(), 4096, at) for at in offsets])


def small_write_ms(path: Path, text: bytes) -> float:
    offsets = pages(path, 300)
    with open(path, "r+b", buffering=0) as file:
        def write_all() -> None:
            for number, offset in enumerate(offsets):
                os.pwrite(file.fileno(), text[4096 * number:4096 * (number + 1)], offset)
                os.fsync(file.fileno())

        return 1000 * seconds(write_all) / len(offsets)


def zstd_3_bytes(path: Path) -> int:
    """In blocks of 128 KiB, as btrfs takes them, but not rounded up to sectors."""
    pieces = fresh("pieces")
    return int(shell('split -a 6 -b 128K "$1" "$2"/; find "$2" -type f -exec zstd -3 -qc --no-check {} + '
                     '| wc -c', path, pieces))


def measure_large_file(folders: List[Path], size: int, turns: int) -> Dict[str, Results]:
    note("mounts: a large file")
    source = fresh("source")
    join_text(folders, size, source / "text")
    run(MKBOOK, source / "text", "-o", WORK / "text.book")
    fast, best = Hufffs(WORK / "text.book", "fast"), AtRest(WORK / "text.book")
    systems = all_filesystems(WORK / "text.book") + [fast, best]
    writable = [fs for fs in systems if not isinstance(fs, (Squashfuse, AtRest))]
    rows = {"write": medians(writable, turns, lambda mnt: write_rate(source / "text", mnt), True)}
    for fs in set(systems) - set(writable):
        fs.fill(source)
    verify(systems, source)
    rows["size"] = {fs.name: fs.blob_bytes() / 1e6 for fs in systems if isinstance(fs, Hufffs)}
    rows["size"]["btrfs"] = zstd_3_bytes(source / "text") / 1e6
    rows["read"] = medians(systems, turns, lambda mnt: read_rate(mnt / "text"))
    rows["random"] = medians(systems, turns, lambda mnt: random_read_rate(mnt / "text"))
    with open(source / "text", "rb") as file:
        text = file.read(2 * MIB)
    edited = [systems[0], best]
    rows["first"] = medians(edited, 1, lambda mnt: small_write_ms(mnt / "text", text))
    small_write_ms(source / "text", text)
    verify(edited, source)
    return rows


def measure_small_writes(folders: List[Path], large: int, turns: int) -> Dict[str, Results]:
    note("mounts: small writes")
    source = fresh("source")
    join_text(folders, 10 * MIB, source / "small")
    join_text(folders, large, source / "large")
    text = (source / "small").read_bytes()
    systems = [fs for fs in all_filesystems(WORK / "text.book") if not isinstance(fs, Squashfuse)]
    for fs in systems:
        fs.fill(source)
    rows = {name: medians(systems, turns, lambda mnt: small_write_ms(mnt / name, text))
            for name in ("small", "large")}
    for name in rows:
        small_write_ms(source / name, text)
    verify(systems, source)
    return rows


def measure_tree(trees: List[Path], turns: int) -> Dict[str, Results]:
    note("mounts: a tree")
    source = fresh("source")
    for number, tree in enumerate(trees):
        run("cp", "-a", tree, source / str(number))
    run("tar", "-C", source, "-cf", WORK / "tree.tar", ".")
    run(MKBOOK, "-R", source, "-o", WORK / "tree.book")
    systems = all_filesystems(WORK / "tree.book")
    writable = [fs for fs in systems if not isinstance(fs, Squashfuse)]
    rows = {"untar": medians(writable, turns, lambda mnt: seconds(
        lambda: run("tar", "-C", mnt, "-xf", WORK / "tree.tar")), True)}
    for fs in set(systems) - set(writable):
        fs.fill(source)
    verify(systems, source)
    rows["tree"] = medians(systems, turns, lambda mnt: seconds(
        lambda: shell('tar -C "$1" -cf - . | cat > /dev/null', mnt)))
    return rows


def measure_mounts(text: List[Path], trees: List[Path], quick: bool) -> List[Target]:
    turns, size, large = (1, 48 * MIB, 100 * MIB) if quick else (3, 256 * MIB, 1024 * MIB)
    rows = {**measure_large_file(text, size, turns), **measure_small_writes(text, large, turns),
            **measure_tree(trees, turns)}
    labels = {"write": "sequential write with fsync, MB/s", "read": "cold sequential read, MB/s",
              "random": "cold 4 KiB random reads a second",
              "size": "that file as stored, MB", "first": "first 4 KiB write with fsync in it, ms",
              "small": "4 KiB write with fsync in 10 MiB, ms",
              "large": f"4 KiB write with fsync in {large // MIB} MiB, ms",
              "untar": "untar of the tree, s", "tree": "cold read of the tree, s"}
    names = list(rows["read"])
    print_table("Through the mount", ["", *names], [
        [labels[key], *(f"{row[name]:.{0 if row[name] > 50 else 2}f}" if name in row else "-"
                        for name in names)] for key, row in rows.items()])

    def against(key: str, peer: str, bound: float, at_least: bool = True, ours: str = "hufffs") -> Target:
        return Target(f"{ours}: {labels[key].split(',')[0]}, to {peer}", rows[key][ours] / rows[key][peer],
                      bound, at_least)

    return [against("read", "squashfuse", 1), against("read", "btrfs", 0.8),
            against("write", "btrfs", 0.5), against("random", "squashfuse", 2),
            against("write", "btrfs", 1, ours="hufffs fast"),
            against("size", "btrfs", 1, False, "hufffs fast"),
            against("random", "squashfuse", 1, ours="hufffs best"),
            against("small", "btrfs", 1.5, False), against("tree", "squashfuse", 1, False),
            Target(f"{labels['large'].split(',')[0]}, to 10 MiB",
                   rows["large"]["hufffs"] / rows["small"]["hufffs"], 2, False)]
