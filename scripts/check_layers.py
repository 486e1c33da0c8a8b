"""Usage: check_layers.py OBJECT_FOLDER

Fails on an include or a call that goes against the layers, on a ring of source files that call each
other, and on library code that prints. The layers are the rows of the table in docs/architecture.md.
"""
import graphlib
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

TOPS = ("core", "fs", "mkbook")
PRINTING = {"stdout", "stderr", "printf", "vprintf", "__printf_chk", "puts", "putchar", "perror"}


def files(pattern: str) -> list[str]:
    return sorted(str(path) for top in TOPS for path in Path(top).rglob(pattern))


def read_layers() -> list[str]:
    """The highest first."""
    text = Path("docs/architecture.md").read_text()
    section = text.split("## Layers")[1].split("\n## ")[0]
    return re.findall(r"^\| `([\w/.]+)`", section, re.MULTILINE)


def height(layers: list[str], path: str) -> int | None:
    found = [row for row, layer in enumerate(layers) if path.startswith(layer)]
    return -found[0] if found else None


def may_use(layers: list[str], user: str, used: str) -> bool:
    high, low = height(layers, user), height(layers, used)
    if high is None or low is None or low > high:
        return False
    return used.split("/")[0] in ("core", user.split("/")[0])


def include_faults(layers: list[str]) -> Iterator[str]:
    for path in files("*.[ch]"):
        if height(layers, path) is None:
            yield f"{path}: its folder is not among the layers in docs/architecture.md"
            continue
        for header in re.findall(r'^#\s*include "(.+?)"', Path(path).read_text(), re.MULTILINE):
            if not may_use(layers, path, header):
                yield f"{path}: includes {header}, against the layers"


def symbols(objects: Path, source: str, which: str) -> set[str]:
    command = ["nm", "--extern-only", "--format=just-symbols", which]
    path = objects / Path(source).with_suffix(".o")
    return set(subprocess.check_output([*command, str(path)], text=True).split())


def call_faults(layers: list[str], objects: Path) -> Iterator[str]:
    sources = files("*.c")
    homes: dict[str, list[str]] = {}
    for source in sources:
        for name in symbols(objects, source, "--defined-only"):
            homes.setdefault(name, []).append(source)

    uses: dict[str, set[str]] = {}
    for source in sources:
        needed = symbols(objects, source, "--undefined-only")
        uses[source] = set()
        for name in sorted(needed & homes.keys()):
            allowed = [home for home in homes[name] if may_use(layers, source, home)]
            uses[source].update(allowed)
            if not allowed:
                yield f"{source}: uses {name} of {homes[name][0]}, against the layers"
        if source.startswith("core/") and not source.startswith("core/cli/") and needed & PRINTING:
            yield f"{source}: prints, where it should tell its job or its log"
    try:
        graphlib.TopologicalSorter(uses).prepare()
    except graphlib.CycleError as error:
        yield "a ring: " + " uses ".join(reversed(error.args[1]))


def main() -> int:
    layers = read_layers()
    faults = [*include_faults(layers), *call_faults(layers, Path(sys.argv[1]))]
    for fault in faults:
        print(fault, file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
