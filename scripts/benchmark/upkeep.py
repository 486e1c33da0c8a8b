"""--estimate beside what comes true, and what autopack costs the programs beside it."""

import json
import statistics
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Callable, Dict, Iterator, List, Optional, Tuple

from common import HUFFFS, MIB, disk_bytes, files_of, fresh, note, run, seconds
from report import Target, print_table


def copy_of(source: Path, name: str = "backing") -> Path:
    folder = fresh(name)
    run("cp", "-a", f"{source}/.", folder)
    return folder


def measure_estimates(texts: Dict[str, Path]) -> List[Target]:
    rows, worst, slowest = [], 0.0, 0.0
    for name, source in texts.items():
        note(f"estimate: {name}")
        backing, start = copy_of(source), time.perf_counter()
        guess = json.loads(run(HUFFFS, "--estimate", backing, "--json"))
        taken = time.perf_counter() - start
        packing = seconds(lambda: run(HUFFFS, "--pack", backing))
        packed = guess["packed_disk_bytes"] / disk_bytes(backing)
        run(HUFFFS, "--compress", copy_of(source))
        compressed = guess["compressed_disk_bytes"] / disk_bytes(backing)
        rows.append([name, f"{taken:.1f}", f"{compressed:.2f}", f"{packed:.2f}",
                     f"{guess['pack_seconds']} and {packing:.0f}"])
        worst, slowest = max(worst, abs(compressed - 1), abs(packed - 1)), max(slowest, taken)
    print_table("Estimates", ["corpus", "seconds", "--compress, to the truth", "--pack, to the truth",
                              "seconds to pack: foretold and taken"], rows)
    return [Target("the largest error of an estimate", 100 * worst, 10, False, "%"),
            Target("the slowest estimate", slowest, 30, False, " s")]


@contextmanager
def mounted(backing: Path, options: str) -> Iterator[Tuple[Path, int]]:
    """Gives the mountpoint and the daemon's process id."""
    mnt = fresh("mnt")
    with subprocess.Popen([HUFFFS, "-f", backing, mnt, "-o", options]) as daemon:
        while not mnt.is_mount() and daemon.poll() is None:
            time.sleep(0.01)
        try:
            yield mnt, daemon.pid
        finally:
            run(HUFFFS, "--unmount", mnt)


def daemon_of(path: Path) -> Dict[str, Any]:
    return dict(json.loads(run(HUFFFS, "--stats", path, "--json", "--by", "type"))["daemon"])


class Foreground:
    """Work in a mount, for a set time. It notes its slowest call."""

    def __init__(self, folder: Path, text: bytes) -> None:
        self.folder, self.text, self.slowest = folder, text, 0.0

    def timed(self, call: Callable[..., Any], *arguments: Any) -> Any:
        start = time.perf_counter()
        result = call(*arguments)
        self.slowest = max(self.slowest, time.perf_counter() - start)
        return result

    def small_file(self, number: int) -> None:
        path = self.folder / f"small{number % 500}"
        self.timed(lambda: path.unlink(missing_ok=True))
        self.timed(path.write_bytes, self.text[number * 999 % MIB:][:4000])
        self.timed(path.read_bytes)

    def large_file(self, _: int) -> None:
        path = self.folder / "large"
        path.unlink(missing_ok=True)
        path.write_bytes(self.text)

    def rate(self, step: Callable[[int], None], duration: float) -> float:
        start, count = time.perf_counter(), 0
        while time.perf_counter() - start < duration:
            step(count)
            count += 1
        return count / (time.perf_counter() - start)


def measure_interference(tree: Path, turns: int) -> List[Target]:
    """A plain tree waits to be packed. The same work runs with and without autopack, in turns."""
    note("autopack: beside other work")
    text = b"".join(path.read_bytes() for path in files_of(tree)[:3000])[:8 * MIB]
    rates: Dict[Tuple[str, str], List[float]] = {}
    slowest, peak = {"noautopack": 0.0, "autopack=3": 0.0}, 0
    for options in [*slowest] * turns:
        backing = fresh("backing")
        run(HUFFFS, "--pack", backing)
        run("cp", "-a", tree, backing / "waiting")
        run("sync", "-f", backing)
        with mounted(backing, f"{options},effort=normal") as (mnt, pid):
            (mnt / "work").mkdir()
            work = Foreground(mnt / "work", text)
            work.rate(work.small_file, 3)
            work.slowest = 0
            for name, step in [("small", work.small_file), ("large", work.large_file)] * 3:
                rates.setdefault((name, options), []).append(work.rate(step, 2))
            while options != "noautopack" and (backing / "waiting").exists() and daemon_of(
                    mnt / "work")["doing"] != "idle":
                rates.setdefault(("small", options), []).append(work.rate(work.small_file, 2))
            slowest[options] = max(slowest[options], work.slowest)
            peak = max(peak, int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0]))

    def share(name: str) -> float:
        return statistics.mean(rates[name, "autopack=3"]) / statistics.mean(rates[name, "noautopack"])

    print_table("Beside autopack", ["", *slowest], [
        ["slowest call, ms", *(f"{1000 * value:.0f}" for value in slowest.values())]])
    return [Target("small files a second beside autopack, to without", share("small"), 0.8),
            Target("large files, likewise", share("large"), 0.8),
            Target("the slowest call beside autopack", 1000 * slowest["autopack=3"], 100, False, " ms"),
            Target("the daemon's memory meanwhile", peak / 1024, 400, False, " MiB")]


def measure_upkeep(texts: Dict[str, Path], kernel: Optional[Path], quick: bool) -> List[Target]:
    trees = {**texts, "kernel": kernel} if kernel else texts
    return measure_estimates(trees) + measure_interference(next(iter(texts.values())), 1 if quick else 2)
