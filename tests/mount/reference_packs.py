"""Reads sealed files, packs, marks and the catalog as docs/format.md describes them."""

import itertools
import os
import stat
from types import SimpleNamespace

from reference_decoder import BLOCK_SIZE, Bytes, check, read_block, read_book, read_texts, require, signed

SECTOR, PAYLOAD = 4096, 4088
STRIP, STRIP_MEMBERS, SLOT = 512, 4064, 64
TOP = 1


def ceiling(a, b):
    return -(-a // b)


def is_sound(record, seed, place):
    return int.from_bytes(record[-4:], "little") == check(record[:-4], (seed * 2**20 + place) % 2**64)


# The sealed file


def unseal(data, seed):
    sectors = [data[at:at + SECTOR] for at in range(0, len(data), SECTOR)]
    sound = {j: sector for j, sector in enumerate(sectors) if is_sound(sector, seed, j)}
    sizes = {int.from_bytes(sector[PAYLOAD:-4], "little") for sector in sound.values()}
    require(len(sizes) == 1, "a sealed file has no one size")
    size = sizes.pop()
    n = max(ceiling(size, PAYLOAD), 1)
    groups = max(ceiling(n, 50), min(n, 2))

    def payload(j):
        if j in sound:
            return sound[j][:PAYLOAD]
        mended = 0
        for other in set(range(j % groups, n + groups, groups)) - {j}:
            require(other in sound, "a group has two bad sectors")
            mended ^= int.from_bytes(sound[other][:PAYLOAD], "little")
        return mended.to_bytes(PAYLOAD, "little")

    return b"".join(map(payload, range(n)))[:size]


# Columns


def number(source):
    return source.varint(10) % 2**64


def numbers(source, count):
    return [number(source) for _ in range(count)]


def read_columns(source, count):
    columns = []
    for _ in range(count):
        size, column = number(source), b""
        while len(column) < size:
            text = read_block(source.take(number(source)), books={})
            require(len(text) == min(BLOCK_SIZE, size - len(column)), "a column has a block of a bad size")
            column += text
        columns.append(Bytes(column))
    require(not source.left(), "bytes follow the last column")
    return columns


def require_used(columns):
    require(not any(column.left() for column in columns), "a column has bytes left")


def sum_differences(values):
    steps = (v // 2 if v % 2 == 0 else -(v + 1) // 2 for v in values)
    return [total % 2**64 for total in itertools.accumulate(steps)]


# The pack


def until_zero(source):
    return source.take(source.data.index(0, source.position) - source.position + 1)[:-1]


def read_xattrs(source):
    xattrs = {}
    while source.left():
        name = os.fsdecode(until_zero(source))
        xattrs[name] = source.take(number(source))
    return xattrs


def read_members(columns, count, pack_id):
    values = [numbers(column, count) for column in columns[:17]]
    values[:9] = map(sum_differences, values[:9])
    members, next_offset = [], 0
    for folder, own, *times, _, mode, owner, group, size, back, place, checksum, xattr_bytes in zip(*values):
        members.append(SimpleNamespace(
            folder=folder, number=own, name=until_zero(columns[17]), mode=mode, owner=owner, group=group,
            times=[signed(times[i]) * 10**9 + times[i + 1] for i in (0, 2, 4)], size=size,
            pack=pack_id, holder=pack_id - back, offset=place - 1 if place else next_offset, check=checksum,
            xattrs=read_xattrs(Bytes(columns[18].take(xattr_bytes))), dead=False, revision=0))
        next_offset += 0 if place else size
    keys = [(member.folder, member.name) for member in members]
    require(all(a < b for a, b in zip(keys, keys[1:])), "members are out of order")
    return members


class Pack:
    def __init__(self, folder, pack_id, books):
        path = folder / f"{pack_id:012x}.pack"
        require(path.exists(), f"{path.name} is missing")
        source = Bytes(unseal(path.read_bytes(), pack_id))
        require(source.take(4) == b"\x89HPK", "not a pack")
        require(source.take(2) == b"\2\0", "the pack is of a newer format")
        roll_size, book_size = source.uint(32), source.uint(32)
        columns = read_columns(Bytes(source.take(roll_size)), 20)
        self.own_book = read_book(source.take(book_size)) if book_size else None
        count, self.text_size, needs_book, book_id, self.effort = numbers(columns[19], 5)
        self.books = {}
        if needs_book:
            self.books[book_id] = self.own_book or books.get(book_id)
            require(self.books[book_id], f"book {book_id:016x} is missing")
        self.blocks = list(map(source.take, numbers(columns[19], ceiling(self.text_size, BLOCK_SIZE))))
        require(not source.left(), "bytes follow the last block")
        self.members = read_members(columns, count, pack_id)
        require_used(columns)
        apply_marks(path.with_suffix(".marks").read_bytes(), pack_id, self.members)
        self.text = None

    def read(self, offset, size):
        if self.text is None:
            texts = list(read_texts(dict(enumerate(self.blocks)), self.books).values())
            self.text = b"".join(texts)
            require(len(self.text) == self.text_size and all(len(text) == BLOCK_SIZE for text in texts[:-1]),
                    "a pack has a block of a bad size")
        require(offset + size <= self.text_size, "a member reaches past the text")
        return self.text[offset:offset + size]


# The marks


def sound_copies(marks, pack_id, offset, size, may_be_unused):
    first = offset // SECTOR * 2 * SECTOR + offset % SECTOR
    copies = [marks[at:at + size].ljust(size, b"\0") for at in (first, first + SECTOR)]
    sound = [copy for copy in copies if is_sound(copy, pack_id, offset // 64)]
    require(sound or may_be_unused and bytes(size) in copies, "a mark has no sound copy")
    return sound


def apply_marks(marks, pack_id, members):
    strips = ceiling(len(members), STRIP_MEMBERS)
    for strip in range(strips):
        for copy in sound_copies(marks, pack_id, strip * STRIP, STRIP, may_be_unused=False):
            for i, member in enumerate(members[strip * STRIP_MEMBERS:][:STRIP_MEMBERS]):
                member.dead |= bool(copy[i // 8] >> i % 8 & 1)
    slots = ceiling(strips * STRIP, SECTOR) * SECTOR
    for i, member in enumerate(members):
        for copy in sound_copies(marks, pack_id, slots + i * SLOT, SLOT, may_be_unused=True):
            source = Bytes(copy)
            revision, mode, owner, group = (source.uint(32) for _ in range(4))
            require(stat.S_IFMT(mode) == stat.S_IFMT(member.mode), "a slot changes a member's type")
            if revision > member.revision:
                member.revision, member.mode, member.owner, member.group = revision, mode, owner, group
                member.times = [signed(source.uint(64)) * 10**9 + source.uint(32) for _ in range(3)]


# The catalog


def rising_list(source, count):
    return list(itertools.accumulate(numbers(source, count)))


def read_catalog(path):
    """The next id, the first and next numbers, and for each listed pack its folders and subfolders."""
    if not path.exists():
        return 0, 0, 0, {}
    source = Bytes(unseal(path.read_bytes(), 0))
    require(source.take(4) == b"\x89HCT", "not a catalog")
    require(source.take(2) == b"\2\0", "the catalog is of a newer format")
    packs, folders, subfolders = columns = read_columns(source, 3)
    next_id, first_number, next_number, *_, count = numbers(packs, 11)
    listed = {}
    for _ in range(count):
        pack_id, folder_count = numbers(packs, 2)
        listed[pack_id] = rising_list(folders, folder_count), rising_list(subfolders, number(subfolders))
    require_used(columns)
    return next_id, first_number, next_number, listed


class Catalog:
    """The packs in force. Unlike hufffs it reads them all at once, and holds the catalog to them."""

    def __init__(self, private, books):
        folder = private / "packs"
        require(folder.exists() or (private / "catalog").exists(), "the packs are lost")
        self.keeper = (folder if folder.exists() else private).stat().st_uid
        next_id, self.first_number, self.next_number, listed = read_catalog(private / "catalog")
        present = {int(path.stem, 16) for path in folder.glob("*.pack")}
        dropped = {int(path.stem, 16) for path in folder.glob("*.gone")}
        in_force = ({pack_id for pack_id in present if pack_id >= next_id} | set(listed)) - dropped
        self.packs = {pack_id: Pack(folder, pack_id, books) for pack_id in sorted(in_force)}
        self.folders = {}
        for pack_id, pack in self.packs.items():
            folders = sorted({member.folder for member in pack.members})
            subfolders = sorted(member.number for member in pack.members if stat.S_ISDIR(member.mode))
            require(listed.get(pack_id) in (None, (folders, subfolders)), "the catalog and a pack disagree")
            for member in pack.members:
                if pack_id not in listed:
                    self.next_number = max(self.next_number, member.number + 1, member.folder + 1)
                if not member.dead:
                    self.folders.setdefault(member.folder, {})[os.fsdecode(member.name)] = member

    def knows(self, folder):
        return folder > TOP and (self.first_number == 0 or self.first_number <= folder < self.next_number)

    def members_of(self, folder):
        return self.folders.get(folder, {})

    def bytes_of(self, member):
        require(member.holder in self.packs, "a member's bytes are in a pack that is gone")
        data = self.packs[member.holder].read(member.offset, member.size)
        require(member.check == (check(data, 0) if len(data) >= 512 else 0), "a member fails its check")
        return data
