"""The speed of the codec on one core, of training, and of mounting."""

import os
import statistics
from pathlib import Path
from typing import Dict, List, Optional

from common import MIB, MKBOOK, WORK, note, seconds, shell
from peers import Hufffs
from report import Target, print_table
from space import codec_bench


def measure_codec(corpora: Dict[str, Path], books: Dict[str, Path]) -> List[Target]:
    rows, targets = [], []
    for name, folder in corpora.items():
        note(f"codec: {name}")
        rates = codec_bench("speed", folder, books[name])
        rows.append([name, *(f"{rates[key] / 1e6:.0f}" for key in
                             ("decode", "zstd_decode", "encode", "zstd_encode"))])
        targets += [Target(f"{name}: {way}, to zstd -3", rates[way] / rates[f"zstd_{way}"], bound)
                    for way, bound in (("decode", 1.3), ("encode", 0.4))]
    print_table("The codec on one core, in MB/s",
                ["corpus", "decode", "zstd -3 decode", "encode", "zstd -3 encode"], rows)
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
