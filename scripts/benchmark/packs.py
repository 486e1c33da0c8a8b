"""Packed trees beside squashfs. Cold means after a remount, with the stored bytes out of the cache."""

import os
import random
import statistics
import subprocess
from pathlib import Path
from typing import Callable, Dict, List, Optional, Tuple

from common import HUFFFS, MIB, disk_bytes, files_of, fresh, note, run, seconds, shell
from peers import Btrfs, Filesystem, Packed, Squashfuse
from report import Target, draw_chart, print_table

CHARTED = {"kernel": "the Linux source", "node": "a node_modules", "mail": "a maildir"}
PLAIN, BTRFS, SQUASHFS, PACKED = "plain", "btrfs with zstd", "squashfs", "hufffs, packed"


def pack(folder: Path, *options: str) -> Tuple[float, int]:
    """Returns the seconds and the peak memory."""
    os.sync()
    peak = []

    def pack_and_wait() -> None:
        with subprocess.Popen([HUFFFS, "--pack", folder, *options], stdout=subprocess.DEVNULL) as child:
            _, status, usage = os.wait4(child.pid, 0)
        if status != 0:
            raise SystemExit(f"bench: cannot pack {folder}")
        peak.append(usage.ru_maxrss << 10)

    return seconds(pack_and_wait), peak[0]


def cold(fs: Filesystem, turns: int, action: Callable[[Path], object]) -> float:
    times = []
    for _ in range(turns):
        for path in files_of(fs.home):
            with open(path, "rb") as file:
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        with fs.mounted() as mnt:
            times.append(seconds(lambda: action(mnt)))
    return statistics.median(times)


def read_in_order(mnt: Path) -> None:
    shell('tar -C "$1" -cf - . | cat > /dev/null', mnt)


def daemon_peak(fs: Filesystem) -> int:
    for process in Path("/proc").glob("[0-9]*"):
        try:
            if (process / "cmdline").read_bytes().split(b"\0")[:2] == [bytes(HUFFFS), bytes(fs.home)]:
                return int((process / "status").read_text().split("VmHWM:")[1].split()[0]) << 10
        except OSError:
            pass  # it has ended
    raise SystemExit("bench: the daemon is gone")


def mount_seconds(fs: Filesystem) -> float:
    def mount_and_ask() -> None:
        fs.mount()
        os.listdir(fs.mnt)

    taken = seconds(mount_and_ask)
    fs.unmount()
    return taken


def first_write_ms(path: Path) -> float:
    def write() -> None:
        with open(path, "ab") as file:
            file.write(b"one more line\n")

    return 1000 * seconds(write)


def measure_large_tree(source: Path, ours: Packed, theirs: Squashfuse, turns: int) -> List[Target]:
    files = [path.relative_to(source) for path in files_of(source)]
    chosen = random.Random(1).sample(files, min(len(files), 2000))
    at_random = [cold(fs, turns, lambda mnt: [(mnt / path).read_bytes() for path in chosen])
                 for fs in (ours, theirs)]
    mounting = statistics.median(mount_seconds(ours) for _ in range(turns))
    with ours.mounted() as mnt:
        read_in_order(mnt)
        memory = daemon_peak(ours)
    with ours.mounted() as mnt:
        writes = sorted(first_write_ms(mnt / path) for path in chosen[:200])
    print_table("The largest packed tree", ["", "hufffs", "squashfuse"], [
        [f"cold read of {len(chosen)} random files, s", *(f"{taken:.2f}" for taken in at_random)],
        ["first write and close, median, ms", f"{statistics.median(writes):.1f}", "-"]])
    return [Target("cold read of random packed files, to squashfuse", at_random[0] / at_random[1], 1, False),
            Target("mounting the packed tree", mounting, 0.2, False, " s"),
            Target("daemon's memory, reading all of it", memory / MIB, 128, False, " MiB"),
            Target(f"first write to a packed file, slowest of {len(writes)}", writes[-1], 50, False, " ms")]


def pack_normally(source: Path) -> Tuple[float, int]:
    """Returns the seconds and the space."""
    fs = Packed()
    run("cp", "-a", f"{source}/.", fs.home)
    return pack(fs.home, "--effort", "normal")[0], disk_bytes(fs.home)


def measure_corpus(name: str, source: Path, turns: int,
                   is_largest: bool) -> Tuple[List[str], List[Target], Dict[str, int]]:
    """Returns a row of the table, targets, and the space on each filesystem."""
    note(f"packs: {name}")
    normal_seconds, normal_bytes = pack_normally(source) if is_largest else (0, 0)
    ours, theirs = Packed(), Squashfuse()
    run("cp", "-a", f"{source}/.", ours.home)
    packing, memory = pack(ours.home)
    squashing = seconds(lambda: theirs.fill(source))
    with ours.mounted() as mnt:
        run("diff", "-r", "--no-dereference", source, mnt)
    btrfs = Btrfs()
    btrfs.fill(source)
    sizes = {PLAIN: disk_bytes(source), BTRFS: btrfs.used_bytes(),
             SQUASHFS: disk_bytes(theirs.home / "image"), PACKED: disk_bytes(ours.home)}
    btrfs.empty()
    archive = int(shell('tar -C "$1" --sort=name -cf - . | xz -T0 | wc -c', source))
    reads = [cold(fs, turns, read_in_order) for fs in (ours, theirs)]
    share = (sizes[PACKED] - 65536) / sizes[SQUASHFS]
    targets = [Target(f"{name}: packed du less 64 KiB, to squashfs", share, 1, False),
               Target(f"{name}: cold read of the packed tree, to squashfuse", reads[0] / reads[1], 1, False)]
    if is_largest:
        targets += [Target(f"{name}: time to pack, to mksquashfs", packing / squashing, 1.5, False),
                    Target(f"{name}: the same with the normal effort", normal_seconds / squashing, 1, False),
                    Target(f"{name}: du with that, to squashfs", normal_bytes / sizes[SQUASHFS], 1.1, False),
                    Target(f"{name}: memory to pack", memory / MIB, 1024, False, " MiB"),
                    *measure_large_tree(source, ours, theirs, turns)]
    ours.empty()
    return [name, *(f"{size >> 10:,}" for size in (*sizes.values(), archive)),
            *(f"{taken:.2f}" for taken in (packing, squashing, *reads))], targets, sizes


def measure_changes(source: Path, turns: int) -> List[Target]:
    note("packs: changes to a whole tree")
    scripts = {"chmod -R": 'chmod -R g+w "$1"', "rm -rf": 'rm -rf "$1"'}
    times: Dict[Tuple[str, str], List[float]] = {}
    for command in ["--pack", "--compress"]:
        fs, ready = Packed(), fresh("ready")
        run("cp", "-a", source, ready / "tree")
        run(HUFFFS, command, ready)
        for label, script in list(scripts.items()) * turns:
            fs.empty()
            run("cp", "-a", f"{ready}/.", fs.home)
            with fs.mounted() as mnt:
                times.setdefault((label, command), []).append(seconds(lambda: shell(script, mnt / "tree")))
    rows = {label: [statistics.median(times[label, command]) for command in ("--pack", "--compress")]
            for label in scripts}
    print_table("Changing a whole tree, in seconds", ["", "packed", "loose"],
                [[label, *(f"{taken:.2f}" for taken in row)] for label, row in rows.items()])
    return [Target(f"{label} of a packed tree, to a loose one", row[0] / row[1], bound, False)
            for (label, row), bound in zip(rows.items(), (4, 1.5))]


def pack_and_list(count: int, lines: List[bytes]) -> Tuple[float, float]:
    note(f"packs: {count} small files")
    fs, chance = Packed(), random.Random(1)
    for number in range(count):
        folder = fs.home / f"{number // 10000}/{number // 500}"
        if number % 500 == 0:
            folder.mkdir(parents=True)
        start = chance.randrange(len(lines))
        (folder / f"file-{number}").write_bytes(b"".join(lines[start:start + 8]))
    packing = pack(fs.home, "--effort", "normal")[0]
    listing = cold(fs, 1, lambda mnt: shell('test "$(find "$1" -type f | wc -l)" = "$2"', mnt, str(count)))
    fs.empty()
    return packing, listing


def measure_growth(source: Path, count: int) -> List[Target]:
    lines = [line for path in files_of(source)[:3000] for line in path.read_bytes().splitlines(True)]
    few, many = pack_and_list(count // 10, lines), pack_and_list(count, lines)
    print_table("Many small files, in seconds", ["files", "to pack", "to list"],
                [[f"{files:,}", *(f"{taken:.2f}" for taken in row)]
                 for files, row in ((count // 10, few), (count, many))])
    return [Target(f"time to {what} {count:,} files, to a tenth as many", many[i] / few[i], 12, False)
            for i, what in enumerate(("pack", "list"))]


def measure_packs(texts: Dict[str, Path], kernel: Optional[Path], quick: bool,
                  chart: Optional[Path]) -> List[Target]:
    turns = 1 if quick else 3
    first = next(iter(texts.values()))
    trees = {**texts, **({"kernel": kernel} if kernel else {})}
    largest = max(trees, key=lambda name: disk_bytes(trees[name]))
    results = [measure_corpus(name, tree, turns, name == largest) for name, tree in trees.items()]
    print_table("Packed trees", ["corpus", "plain, KiB", "btrfs", "squashfs", "packed", "tar, xz", "pack, s",
                                 "mksquashfs", "cold read, s", "squashfuse"], [row for row, _, _ in results])
    sizes = {name: found for name, (_, _, found) in zip(trees, results)}
    if chart:
        draw_chart({title: sizes[name] for name, title in CHARTED.items() if name in sizes} or sizes, chart)
    mean = statistics.geometric_mean(found[PACKED] / found[SQUASHFS] for found in sizes.values())
    targets = [target for _, found, _ in results for target in found] + [
        Target("packed du to squashfs, geometric mean", mean, 0.9, False), *measure_changes(first, turns)]
    return targets + ([] if quick else measure_growth(first, 1000000))
