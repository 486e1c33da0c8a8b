"""Runs hufffs and its peers side by side, verifies the bytes, and prints Markdown tables."""

import argparse
import os
import platform
import re
from pathlib import Path
from typing import List

import corpora
from common import WORK, note, run
from everyday import measure_everyday
from mounts import measure_mounts
from packs import measure_packs
from replay import measure_replays
from report import Target, print_table
from space import measure_space, report_space
from speed import measure_codec, measure_training, train
from upkeep import measure_upkeep

PARTS = ["space", "codec", "training", "mounts", "everyday", "packs", "upkeep", "replay"]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__, epilog="It works "
                                     "in build/bench, or $BENCH_DIR, and needs about 12 GB there.")
    parser.add_argument("folders", nargs="*", type=Path, metavar="DIR",
                        help="your own text, in place of the usual corpora")
    parser.add_argument("--quick", action="store_true", help="a few minutes, on less text")
    parser.add_argument("--logs", type=Path, metavar="DIR", help="add a corpus of log files")
    parser.add_argument("--only", choices=PARTS, action="append", help="run only this part")
    parser.add_argument("--chart", type=Path, metavar="FILE", help="draw the space of packed trees as SVG")
    arguments = parser.parse_args()
    for folder in arguments.folders + [arguments.logs] * bool(arguments.logs):
        if not folder.is_dir() or not any(path.is_file() and path.stat().st_size
                                          for path in folder.rglob("*")):
            parser.error(f"{folder} is not a folder with text in it")
    return arguments


def describe_machine() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return (f"{model[1] if model else platform.machine()}, {len(os.sched_getaffinity(0))} cores, "
            f"Linux {platform.release().split('-')[0]}, "
            f"backing on {run('findmnt', '-no', 'FSTYPE', '-T', WORK).split()[0]}, "
            f"zstd {run('zstd', '-qV').strip()}")


def main() -> None:
    arguments = parse_arguments()
    parts, quick = arguments.only or PARTS, arguments.quick
    WORK.mkdir(parents=True, exist_ok=True)
    own = [folder.resolve() for folder in arguments.folders]
    texts = {str(given): folder for given, folder in zip(arguments.folders, own)} or {
        name: corpora.corpus(name) for name in (corpora.QUICK if quick else corpora.ALL)}
    if arguments.logs:
        texts["logs"] = arguments.logs.resolve()
    kernel = None if own else corpora.corpus("kernel")
    print(describe_machine() + "\n")

    books = {name: WORK / f"{number}.book" for number, name in enumerate(texts)}
    first = next(iter(texts))
    note("making books")
    trained = {name: train(texts[name], books[name])
               for name in (texts if {"space", "codec"} & set(parts) else [first])}
    targets: List[Target] = []
    if "space" in parts:
        spaces = {name: measure_space(name, texts[name], books[name], quick) for name in texts}
        targets += report_space(spaces)
    if "codec" in parts:
        targets += measure_codec(texts, books)
    if "training" in parts:
        targets += measure_training(first, texts[first], trained[first], books[first],
                                    None if quick else kernel)
    if "mounts" in parts:
        trees = own or [corpora.corpus(name) for name in (["code"] if quick else ["docs", "code"])]
        targets += measure_mounts([kernel] if kernel else own, trees, quick)
    if "everyday" in parts:
        targets += measure_everyday(texts[first], 1 if quick else 5)
    if "packs" in parts:
        targets += measure_packs(texts, None if quick else kernel, quick, arguments.chart)
    if "upkeep" in parts:
        targets += measure_upkeep(texts, None if quick else kernel, quick)
    if "replay" in parts and not own and not quick:
        targets += measure_replays(corpora.corpus("mail"), corpora.corpus("code"))
    print_table("Targets", ["", "target", "measured", ""], [target.row() for target in targets])


if __name__ == "__main__":
    main()
