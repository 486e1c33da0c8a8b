"""The speed of the codec on one core, of training, and of mounting."""

import os
import statistics
from pathlib import Path
from typing import Dict, List, Optional

from common import MIB, MKBOOK, WORK, note, seconds, shell
from peers import Hufffs
from report import Target, print_table
from space import codec_bench

# For each effort, how fast it must be beside zstd -3.
BOUNDS: Dict[str, Dict[str, float]] = {
    "fast": {"encode": 0.9}, "normal": {"decode": 1.3, "encode": 0.4}, "best": {"decode": 1}}


def measure_codec(corpora: Dict[str, Path], books: Dict[str, Path]) -> List[Target]:
    rates: Dict[str, Dict[str, Dict[str, float]]] = {}
    for name, folder in corpora.items():
        note(f"codec: {name}")
        rates[name] = {effort: codec_bench(effort, folder, books[name]) for effort in BOUNDS}
    for way in "encode", "decode":
        print_table(f"The codec on one core: MB/s to {way}, and the ratio to zstd -3", ["corpus", *BOUNDS],
                    [[name, *(f"{rate[way] / 1e6:.0f} ({rate[way] / rate[f'zstd_{way}']:.2f})"
                              for rate in row.values())] for name, row in rates.items()])
    targets = [Target(f"{name}: {effort}, {way}, to zstd -3", rate[way] / rate[f"zstd_{way}"], bound)
               for name, row in rates.items() for effort, rate in row.items()
               for way, bound in BOUNDS[effort].items()]
    name = next(iter(corpora))
    worst = max(codec_bench("hostile", corpora[name], books[name]).values())
    return targets + [Target(f"the worst hostile text: time per byte, to {name}", worst, 10, False)]


def train(folder: Path, book: Path) -> Dict[str, float]:
    """Runs mkbook, and gives its seconds and its peak memory in MiB."""
    peak = []

    def run_mkbook() -> None:
        _, status, usage = os.wait4(
            os.posix_spawn(MKBOOK, ["mkbook", "-R", str(folder), "-o", str(book)], os.environ), 0)
        if status != 0:
            raise SystemExit(f"bench: mkbook failed on {folder}")
        peak.append(usage.ru_maxrss * 1024 / MIB)

    return {"seconds": seconds(run_mkbook), "memory": peak[0]}


def measure_training(name: str, folder: Path, small: Dict[str, float], book: Path,
                     kernel: Optional[Path]) -> List[Target]:
    note("training and mounting")
    zstd = seconds(lambda: shell('find "$1" -type f -exec zstd -19 -qc {} + > /dev/null', folder))
    rows = [[f"mkbook on {name}", f"{small['seconds']:.1f}", f"{small['memory']:.0f}"],
            [f"zstd -19 on {name}", f"{zstd:.1f}", ""]]
    targets = [Target(f"mkbook on {name}: time, to zstd -19", small["seconds"] / zstd, 1, False)]
    if kernel:
        book = WORK / "kernel.book"
        large = train(kernel, book)
        rows.append(["mkbook on the kernel tree", f"{large['seconds']:.1f}", f"{large['memory']:.0f}"])
        targets += [Target(f"mkbook on the kernel tree: time, to {name}",
                           large["seconds"] / small["seconds"], 10, False),
                    Target("mkbook on the kernel tree: memory", large["memory"], 512, False, " MiB")]
    print_table("Training", ["", "seconds", "peak MiB"], rows)

    fs = Hufffs(book)
    times = []
    for _ in range(7):
        times.append(seconds(fs.mount))
        fs.unmount()
    what = "the largest book (the kernel tree's)" if kernel else f"the book of {name}"
    return targets + [Target(f"mounting with {what}", statistics.median(times), 0.2, False, " s")]
