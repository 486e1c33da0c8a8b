"""Reads a backing directory as docs/format.md describes it."""

import os
import re
import stat
from pathlib import Path

from reference_decoder import HEADER_SIZE, read_blob, read_book, require
from reference_packs import TOP, Catalog, unseal

RESERVED = ("@hufffs", "@hufffs.plain", "@hufffs.blobs")


def is_blob_like(name):
    return name.endswith(".hcz") and name not in (".hcz", "..hcz", "...hcz")


def is_regular(path):
    return stat.S_ISREG(path.lstat().st_mode)


def is_folder(path):
    return path.is_dir() and not path.is_symlink()


def starts_as_plain(path):
    with path.open("rb") as file:
        start = file.read(HEADER_SIZE)
    if start.startswith(bytes.fromhex("0005160700020000")):
        return True
    return start and not 0x80 <= start[0] < 0xC2 and all(b >= 0x20 or 0x09 <= b <= 0x0D for b in start)


def children(folder):
    return list(folder.iterdir()) if is_folder(folder) else []


def read_note(path):
    """The number in a note, or None if this is no note."""
    found = path.is_symlink() and re.fullmatch("hufffs packed folder ([0-9a-f]{12})", os.readlink(path))
    return int(found[1], 16) if found and path.name == "@hufffs" else None


def served_names(folder, leaving):
    """Maps each name that the mount shows in a backing folder to its path and whether that is a blob."""
    places = [{}, {}, {}, {}]
    for path in children(folder):
        if not leaving and is_blob_like(path.name) and is_regular(path) and not starts_as_plain(path):
            places[2][path.name[:-len(".hcz")]] = path, True
        elif path.name not in RESERVED or not is_folder(path) and read_note(path) is None:
            places[0][path.name] = path, False
    for path in children(folder / "@hufffs.plain"):
        if path.name in RESERVED or is_blob_like(path.name):
            places[1][path.name] = path, False
    for path in children(folder / "@hufffs.blobs"):
        if not leaving and is_regular(path):
            places[3][path.name] = path, True
    return {name: found for place in reversed(places) for name, found in place.items()}


def load_books(private):
    """The books of which a copy is whole. The loss of any other shows when a block needs it."""
    books = {}
    for path in children(private):
        if path.suffix in (".book", ".spare", ".sealed"):
            try:
                data = path.read_bytes()
                book = read_book(unseal(data, int(path.stem, 16)) if path.suffix == ".sealed" else data)
            except ValueError:
                continue
            books[book.id] = book
    return books


def may_be_torn(path, unclean):
    if not unclean.exists():
        return False
    epochs = [line.split()[1] for line in unclean.read_text().splitlines() if line.startswith("epoch ")]
    if not epochs:
        return path.stat().st_ctime >= unclean.stat().st_mtime - 60
    with path.open("rb") as file:
        start = file.read(HEADER_SIZE + 4)
        if start and not any(start[:HEADER_SIZE]):
            return file.seek(0, os.SEEK_HOLE) == 0
    return (int.from_bytes(start[HEADER_SIZE:], "little") - int(epochs[0], 16)) % 2**32 <= 1


def number_of(folder, hidden, catalog):
    """Of a real folder, or None. `hidden` is the member that has its name, if there is one."""
    note = folder / "@hufffs"
    number = read_note(note)
    if number is None:
        return hidden.number if hidden and stat.S_ISDIR(hidden.mode) else None
    require(catalog and catalog.knows(number) and note.lstat().st_uid in (0, catalog.keeper),
            "a note is foreign")
    return number


def read_tree(backing, members=None):
    """Maps each path in the mount to the bytes of a file, the target of a symlink, or else None.

    The packed ones are also added to the dictionary `members`.
    """
    private = Path(backing) / "@hufffs"
    unclean = private / "unclean"
    version = (private / "version").read_bytes() if (private / "version").exists() else b"1\n"
    require(version in (b"1\n", b"2\n"), "the layout is of a newer format")
    books = load_books(private)
    catalog = Catalog(private, books) if version == b"2\n" else None
    leaving = (private / "leaving").exists()
    tree = {}

    def visit_loose(path, is_blob, hidden, shown):
        if is_blob:
            tree[shown] = read_blob(path.read_bytes(), books, None, may_be_torn(path, unclean))
        elif path.is_symlink():
            tree[shown] = os.readlink(path)
        elif path.is_dir():
            tree[shown] = None
            visit(path, number_of(path, hidden, catalog), shown + "/")
        else:
            tree[shown] = path.read_bytes() if path.is_file() else None

    def visit_packed(member, shown):
        if members is not None:
            members[shown] = member
        if stat.S_ISDIR(member.mode):
            tree[shown] = None
            visit(None, member.number, shown + "/")
        else:
            data = catalog.bytes_of(member)
            tree[shown] = os.fsdecode(data) if stat.S_ISLNK(member.mode) else data

    def visit(folder, number, prefix):
        loose = served_names(folder, leaving) if folder else {}
        packed = catalog.members_of(number) if catalog else {}
        for name in sorted({*loose, *packed}):
            if name in loose:
                visit_loose(*loose[name], packed.get(name), prefix + name)
            else:
                visit_packed(packed[name], prefix + name)

    visit(Path(backing), TOP, "")
    return tree
