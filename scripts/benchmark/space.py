"""What each corpus takes: through a real mount, and under the peers."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Dict, List, Optional

from common import BUILD, HUFFFS, MKBOOK, WORK, disk_bytes, files_of, note, run
from corpora import halves
from peers import AtRest, Btrfs, Hufffs, Squashfuse
from report import Target, print_table


def codec_bench(mode: str, folder: Path, other: Path) -> Dict[str, float]:
    result: Dict[str, float] = json.loads(run(BUILD / "tests/codec_bench", mode, folder, other))
    return result


@dataclass
class Stored:
    size: int  # of the text
    blobs: int
    book: int
    on_disk: int

    def ratio(self, books: int) -> float:
        return self.size / (self.blobs + books * self.book)


def store(folder: Path, fs: Hufffs) -> Stored:
    """Fills the filesystem, remounts, compares, and counts the backing directory."""
    fs.fill(folder)
    with fs.mounted() as mnt:
        run("diff", "-r", "--no-dereference", folder, mnt)
    run(HUFFFS, "--check", fs.home)
    return Stored(sum(path.stat().st_size for path in files_of(folder)), fs.blob_bytes(),
                  fs.book.stat().st_size, disk_bytes(fs.home))


@dataclass
class Space:
    ours: Stored
    fast: Stored
    best: Stored
    zstd: Dict[str, float]
    unseen: Optional[float]
    unseen_zstd: Optional[float]
    disk: List[int]  # plain, hufffs, btrfs, squashfs

    def ratios(self) -> Dict[str, float]:
        size = self.ours.size
        return {"hufffs best": self.best.ratio(1), "hufffs": self.ours.ratio(1),
                "zstd -19": size / self.zstd["zstd19"],
                "zstd -3, dictionary": size / self.zstd["zstd3_dictionary"],
                "zstd -3": size / self.zstd["zstd3"]}


def measure_space(name: str, folder: Path, book: Path, quick: bool) -> Space:
    note(f"space: {name}")
    ours, fast, best = (store(folder, fs) for fs in (Hufffs(book), Hufffs(book, "fast"), AtRest(book)))
    space = Space(ours, fast, best, codec_bench("sizes", folder, folder), None, None, [])
    if quick:
        return space
    btrfs, squashfs = Btrfs(), Squashfuse()
    btrfs.fill(folder)
    squashfs.fill(folder)
    space.disk = [disk_bytes(folder), ours.on_disk, btrfs.used_bytes(), disk_bytes(squashfs.home)]
    half = halves(folder)
    if files_of(half["unseen"]):
        run(MKBOOK, "-R", half["seen"], "-o", WORK / "half.book")
        unseen = store(half["unseen"], Hufffs(WORK / "half.book"))
        space.unseen = unseen.ratio(1)
        space.unseen_zstd = unseen.size / codec_bench("sizes", half["unseen"],
                                                      half["seen"])["zstd3_dictionary"]
    return space


def report_space(spaces: Dict[str, Space]) -> List[Target]:
    def number(value: Optional[float]) -> str:
        return f"{value:.2f}" if value else "-"

    print_table("Compression ratio, in bytes",
                ["corpus", "MB", "best", "normal", "zstd -19", "zstd -3, dictionary", "zstd -3", "fast",
                 "normal, spare counted", "unseen half: normal", "unseen half: dictionary"],
                [[name, f"{space.ours.size / 1e6:.0f}", *map(number, space.ratios().values()),
                  *map(number, (space.fast.ratio(1), space.ours.ratio(2), space.unseen, space.unseen_zstd))]
                 for name, space in spaces.items()])
    rows = [[name, *(f"{size / 1e6:.1f}" for size in space.disk)]
            for name, space in spaces.items() if space.disk]
    if rows:
        print_table("Space on disk, in MB", ["corpus", "plain (du)", "hufffs (du)", "btrfs",
                                             "squashfs"], rows)
    targets = []
    for name, space in spaces.items():
        best, ours, zstd19, dictionary, zstd3 = space.ratios().values()
        if name in ("logs", "csv"):
            targets.append(Target(f"{name}: ratio, to zstd -3", ours / zstd3, 1))
            targets.append(Target(f"{name}: best ratio, to zstd -19", best / zstd19, 1.15))
        if name != "logs":
            targets.append(Target(f"{name}: ratio, to the better zstd",
                                  ours / max(zstd19, dictionary), 1.1))
        if name != "logs" and space.unseen and space.unseen_zstd:
            targets.append(Target(f"{name}: unseen half, to the dictionary",
                                  space.unseen / space.unseen_zstd, 1.05))
    return targets
