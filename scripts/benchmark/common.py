"""Paths, commands and timing for the benchmark."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from typing import Callable, List, Union

BUILD = Path(__file__).resolve().parents[2] / "build"
WORK = Path(os.environ.get("BENCH_DIR", BUILD / "bench")).resolve()
HUFFFS, MKBOOK = BUILD / "hufffs", BUILD / "mkbook"
MIB = 1 << 20

Word = Union[str, Path]


def run(*words: Word) -> str:
    done = subprocess.run(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    if done.returncode != 0:
        sys.exit(f"bench: {' '.join(map(str, words))}\n{done.stderr}{done.stdout[:2000]}")
    return done.stdout


def shell(script: str, *arguments: Word) -> str:
    return run("bash", "-euo", "pipefail", "-c", script, "bench", *arguments)


def seconds(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def note(text: str) -> None:
    print(f"[{time.strftime('%X')}] {text}", file=sys.stderr)


def fresh(name: str) -> Path:
    folder = WORK / name
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    return folder


def files_of(folder: Path) -> List[Path]:
    return sorted(path for path in folder.rglob("*") if path.is_file() and not path.is_symlink())


def disk_bytes(folder: Path) -> int:
    return int(run("du", "-sB1", folder).split()[0])
