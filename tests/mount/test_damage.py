"""Damaged blobs and books, through the mount and through --check."""

import errno
import os
import re
import struct

import pytest
from harness import (BLOCK, HEADER, contents, fails, flip, make_tree, noise, overwrite, run,
                     snapshot, text)

CONTENT = text(4 * BLOCK)


def block_offset(blob, block):
    """Follows the header and the one index node, as docs/format.md describes them."""
    data = blob.read_bytes()
    root = struct.unpack_from("<Q", data, 24)[0] % (1 << 47)
    return struct.unpack_from("<Q", data, root + 12 * block)[0] % (1 << 47)


@pytest.fixture
def stored(fs):
    """Unmounted, with the files f and g."""
    (fs / "f").write_bytes(CONTENT)
    (fs / "g").write_bytes(text(500))
    fs.unmount()
    return fs


def test_a_bad_block_is_named_and_the_others_read(stored):
    blob = stored.backing / "f.hcz"
    flip(blob, block_offset(blob, 2) + 50)
    with open(stored.mount() / "f", "rb", buffering=0) as file:
        for block in 0, 1, 3:
            assert os.pread(file.fileno(), BLOCK, block * BLOCK) == CONTENT[block * BLOCK:][:BLOCK]
        fails(errno.EIO, os.pread, file.fileno(), 10, 2 * BLOCK + 5000)
    assert "f: block 2: damaged" in stored.log
    fails(errno.EIO, overwrite, stored / "f", 2 * BLOCK, b"part")
    overwrite(stored / "f", 2 * BLOCK, CONTENT[2 * BLOCK:3 * BLOCK])  # all of it heals it
    stored.remount()
    assert (stored / "f").read_bytes() == CONTENT


@pytest.mark.parametrize("damage", [lambda blob: os.truncate(blob, 3),
                                    lambda blob: os.truncate(blob, HEADER),
                                    lambda blob: os.truncate(blob, blob.stat().st_size - 1),
                                    lambda blob: overwrite(blob, 0, bytes(512)),
                                    lambda blob: overwrite(blob, 0, noise(512))])
@pytest.mark.parametrize("cure", [os.unlink, lambda path: path.write_bytes(b"anew")])
def test_a_ruined_file_is_an_error_and_can_be_listed_and_replaced(stored, damage, cure):
    damage(stored.backing / "f.hcz")
    assert "damaged: f:" in stored.check(status=1).text
    fails(errno.EIO, (stored.mount() / "f").read_bytes)
    assert len(run("ls", "-l", stored.mnt).text.splitlines()) == 3
    cure(stored / "f")
    stored.remount()
    assert contents(stored.mnt).get("f") in (None, b"anew")
    stored.check()


def test_a_flipped_bit_in_the_header_is_mended_and_reported(stored):
    flip(stored.backing / "f.hcz", 7)
    assert "no byte is lost" in stored.check(status=1).text
    assert (stored.mount() / "f").read_bytes() == CONTENT
    stored.unmount()
    run("hufffs", "--compress", stored.backing)
    stored.check()


@pytest.mark.parametrize("copy", ["book", "spare"])
@pytest.mark.parametrize("damage", [os.unlink, lambda path: flip(path, 100)])
def test_a_book_is_healed_from_its_other_copy(stored, books, copy, damage):
    path, = stored.store.glob(f"*.{copy}")
    damage(path)
    assert path.name in stored.check(status=1).text
    assert (stored.mount("-o", "ro") / "f").read_bytes() == CONTENT
    stored.remount()
    assert "healed" in stored.log and path.read_bytes() == books[0].read_bytes()


def test_a_missing_book_is_named_and_can_be_given_again(stored, books):
    book_id = (stored.store / "current").read_text().strip()
    for path in stored.store.glob(f"{book_id}.*"):
        path.unlink()
    assert f"book {book_id} is missing" in stored.check(status=1).text
    fails(errno.EIO, (stored.mount() / "f").read_bytes)
    assert f"its book {book_id} is missing" in stored.log
    stored.remount("--book", books[0])
    assert (stored / "f").read_bytes() == CONTENT


def test_newer_formats_are_named(stored):
    overwrite(stored.backing / "f.hcz", 4, b"\2")
    assert "newer format" in stored.check(status=1).text
    fails(errno.EIO, (stored.mount() / "f").read_bytes)
    assert "f: written in a newer format" in stored.log
    stored.unmount()
    (stored.store / "version").write_text("3\n")
    assert "newer format" in run("hufffs", stored.backing, stored.mnt, status=1).errors


def test_check_lists_ranges_takes_paths_and_changes_nothing(stored):
    assert stored.check().text == "2 files, 262.6 kB: 0 damaged, 0 conflicts, 0 leftovers\n"
    blob = stored.backing / "f.hcz"
    for block in 0, 2, 3:
        flip(blob, block_offset(blob, block) + 20)
    (stored.store / "tmp/7").touch()
    before = snapshot(stored.backing)
    report = stored.check(status=1)
    assert re.findall(r"damaged: f: bytes (\S+):", report.text) == ["0-65535", "131072-262143"]
    assert "leftover: @hufffs/tmp/7" in report.text and report.errors == ""
    stored.check("g")
    for path in "f", "f.hcz", blob, ".":
        assert "damaged: f" in stored.check("g", path, status=1).text.replace("./f", "f")
    assert "No such file" in stored.check("none", status=1).errors
    assert snapshot(stored.backing) == before


def test_salvage_writes_all_that_reads(fs):
    make_tree(fs.mnt)
    expected = contents(fs.mnt)
    fs.unmount()
    blob = fs.backing / "docs/big.hcz"
    flip(blob, block_offset(blob, 1) + 20)
    before = snapshot(fs.backing)
    out = fs.scratch / "out"
    assert "docs/big: bytes 65536-131071" in fs.check("--salvage", out, status=1).text
    big = expected["docs/big"]
    assert contents(out) == {**expected, "docs/big": big[:BLOCK] + bytes(BLOCK) + big[2 * BLOCK:]}
    assert (out / "docs/big").stat().st_mode & 0o777 == 0o640
    assert snapshot(fs.backing) == before
    for unfit in out, fs.backing / "inside":
        assert "new or empty folder" in fs.check("--salvage", unfit, status=1).errors
