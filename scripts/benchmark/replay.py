"""A month of use under autopack, on a fast clock: how small it ends, and how much it has written."""

import os
import random
import time
from pathlib import Path
from typing import Callable, Dict, Iterator, List

from common import HUFFFS, MKBOOK, disk_bytes, files_of, fresh, note, run
from report import Target, print_table
from upkeep import copy_of, daemon_of, mounted

DAYS, SHIFTS = 30, 3  # of work in a day
HOUR = 0.04  # seconds

Month = Callable[[Path, List[Path], random.Random], Iterator[None]]


def maildir(top: Path, files: List[Path], chance: random.Random) -> Iterator[None]:
    """Half of the mail is there at first. The rest comes, is read a day later, and a fifth is deleted."""
    chance.shuffle(files)
    for name in "tmp", "new", "cur":
        (top / name).mkdir()
    for number, source in enumerate(files[::2]):
        (top / f"cur/old{number}:2,S").write_bytes(source.read_bytes())
    yield
    coming = files[1::2]
    unread: List[List[Path]] = []
    for shift in range(DAYS * SHIFTS):
        unread.append([])
        for number, source in enumerate(coming[shift::DAYS * SHIFTS]):
            name = f"{shift}.{number}"
            (top / "tmp" / name).write_bytes(source.read_bytes())
            unread[-1].append((top / "tmp" / name).rename(top / "new" / name))
        for path in unread.pop(0) if len(unread) > SHIFTS else []:
            if chance.random() < 0.2:
                path.unlink()
            else:
                path.rename(top / f"cur/{path.name}:2,S")
        yield


def logs(top: Path, files: List[Path], chance: random.Random) -> Iterator[None]:
    """Six logs grow at different rates. Each is rotated daily, and kept for a week."""
    words = [word for path in files[:200] for word in path.read_bytes().split() if word.isalpha()]
    forms = [b" ".join(chance.sample(words, 6)) for _ in range(60)]
    clock = 10**9
    yield
    for shift in range(DAYS * SHIFTS):
        for log, lines in enumerate([20, 100, 300, 1000, 2000, 6000]):
            for age in range(7, 0, -1) if shift % SHIFTS == 0 else []:
                older = top / (f"{log}.log.{age - 1}" if age > 1 else f"{log}.log")
                if older.exists():
                    older.rename(top / f"{log}.log.{age}")
            with open(top / f"{log}.log", "ab") as out:
                for _ in range(lines):
                    clock += chance.randrange(99)
                    fields = clock, log, chance.choice(forms), chance.getrandbits(16)
                    out.write(b"%d [%d] %s id=%d\n" % fields)
        yield


def source_tree(top: Path, files: List[Path], chance: random.Random) -> Iterator[None]:
    """Each shift edits some files, mostly the same few, and builds them. A weekly build is from clean."""
    sources = [top / f"src/{path.parent.name}/{path.name}" for path in files]
    for path, source in zip(sources, files):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(source.read_bytes())
    (top / "build").mkdir()
    yield
    built = chance.sample(sources, len(sources) // 10)
    for shift in range(DAYS * SHIFTS):
        edited = chance.sample(built[:12], 3) + [chance.choice(sources)]
        for path in edited:
            path.write_bytes(path.read_bytes() + b"/* %d */\n" % shift)
        for path in built if shift % (7 * SHIFTS) == 0 else edited[:3]:
            output = top / f"build/{path.parent.name}-{path.stem}.o"
            output.unlink(missing_ok=True)
            output.write_bytes(b"%d" % shift + b"\0".join(sorted(set(path.read_bytes().split()))))
        yield


def written_by_upkeep(pid: int) -> int:
    """All that the daemon has written, less what its other threads have. Those do not end."""
    def written(task: Path) -> int:
        return int((task / "io").read_text().split("wchar:")[1].split()[0])

    tasks = Path(f"/proc/{pid}/task").iterdir()
    others = [task for task in tasks if (task / "comm").read_text() != "upkeep\n"]
    return written(Path(f"/proc/{pid}")) - sum(map(written, others))


def await_idle(mnt: Path, for_good: bool) -> None:
    while ((daemon := daemon_of(mnt))["doing"] != "idle"
           or (for_good and daemon["next_pass_seconds"] is not None)):
        time.sleep(0.1)


def stored_changes(month: Month, corpus: Path, book: Path) -> int:
    """The same month with no autopack: the bytes of each blob that is written, or that a log gains."""
    backing, changed = fresh("twin"), 0
    known: Dict[int, os.stat_result] = {}
    with mounted(backing, f"book={book}") as (mnt, _):
        for shift, _ in enumerate(month(mnt, files_of(corpus), random.Random(1))):
            now = {status.st_ino: status for status in map(os.stat, backing.rglob("*.hcz"))}
            for number, status in now.items():
                old = known.get(number)
                if shift > 0 and (not old or old.st_mtime_ns != status.st_mtime_ns):
                    grew = old.st_size if old and month is logs and shift % SHIFTS != 1 else 0
                    changed += status.st_size - grew
            known = now
    return changed


def replay(month: Month, corpus: Path) -> List[float]:
    backing, book = fresh("backing"), fresh("book") / "book"
    run(HUFFFS, "--pack", backing)
    with mounted(backing, f"autopack={HOUR}") as (mnt, pid):
        shifts = month(mnt, files_of(corpus), random.Random(1))
        next(shifts)
        await_idle(mnt, True)
        before = written_by_upkeep(pid)
        for _ in shifts:
            time.sleep(24 / SHIFTS * HOUR)
        at_once = disk_bytes(backing)
        await_idle(mnt, True)
        written = written_by_upkeep(pid) - before
        plain = copy_of(mnt, "plain")
    run(MKBOOK, "-R", plain, "-o", book)
    run(HUFFFS, "--pack", plain)
    return [at_once / disk_bytes(plain), disk_bytes(backing) / disk_bytes(plain),
            written / stored_changes(month, corpus, book)]


def measure_replays(mail: Path, code: Path) -> List[Target]:
    rows, targets = [], []
    months = ("maildir", maildir, mail), ("logs", logs, code), ("source", source_tree, code)
    for name, month, corpus in months:
        note(f"replay: {name}")
        at_once, at_rest, written = replay(month, corpus)
        rows.append([name, f"{at_once:.2f}", f"{at_rest:.2f}", f"{written:.2f}"])
        targets += [Target(f"{name}: du after a month, to a fresh --pack", at_rest, 1.15, False),
                    Target(f"{name}: written unasked, to what changed", written, 4, False)]
    print_table("A month of autopack", ["", "du on the last day", "du at rest", "written"], rows)
    return targets
