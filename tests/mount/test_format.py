"""Every released format still opens, and what is written today is what docs/format.md describes."""

import hashlib
import os
import shutil
from pathlib import Path

import pytest
from harness import BLOCK, PROJECT, contents, make_tree, noise, overwrite, run, text
from reference_decoder import read_blob, read_book
from reference_tree import read_tree

FORMAT_1 = PROJECT / "tests/fixtures/format-1"


def digest(data):
    return hashlib.sha256(data).hexdigest()


def listed(name):
    """The digest of each path in a file of sha256sum's form."""
    lines = (FORMAT_1 / name).read_text().splitlines()
    return {path: value for value, path in (line.split("  ", 1) for line in lines)}


def digests(tree):
    """Of the files in a tree's contents."""
    return {name: digest(data) for name, data in tree.items() if isinstance(data, bytes)}


def unpack(name, folder):
    run("tar", "-xpf", FORMAT_1 / f"{name}.tar", "-C", folder, "--xattrs", "--no-same-owner")


def test_the_fixtures_are_those_that_were_released():
    present = {name: value for name, value in digests(contents(FORMAT_1)).items() if name != "SHA256SUMS"}
    assert present == listed("SHA256SUMS")


@pytest.mark.parametrize("name, expected", listed("blobs.sha256").items())
def test_hcz_reads_each_blob(name, expected, scratch):
    run("cp", FORMAT_1 / f"blobs/{name}.hcz", scratch)
    run("hcz", "-d", scratch / f"{name}.hcz", FORMAT_1 / "book")
    assert digest((scratch / name).read_bytes()) == expected


@pytest.mark.parametrize("decoder", ["fast", "avl"])
def test_the_mount_reads_each_blob(site, decoder):
    run("cp", "-r", f"{FORMAT_1}/blobs/.", site.backing)
    site.mount("--book", FORMAT_1 / "book", "-o", f"decoder={decoder}")
    assert digests(contents(site.mnt)) == listed("blobs.sha256")


def test_the_blobs_have_every_block_type():
    book = read_book((FORMAT_1 / "book").read_bytes())
    types = set()
    for name, expected in listed("blobs.sha256").items():
        blob = (FORMAT_1 / f"blobs/{name}.hcz").read_bytes()
        assert digest(read_blob(blob, {book.id: book}, types)) == expected
    assert types == {0, 8, 10, 12, 14, 15}


@pytest.mark.parametrize("name", ["clean", "crashed"])
def test_a_backing_directory_is_read_written_and_left(site, name):
    unpack(name, site.backing)
    expected = listed(f"{name}.sha256")
    assert digests(read_tree(site.backing)) == expected
    site.check()
    assert digests(contents(site.mount("-o", "ro").mnt)) == expected

    site.remount()
    edited = {path: b"#" + (site / path).read_bytes()[1:] for path in expected}
    for path in expected:
        overwrite(site / path, 0, b"#")
    site.remount()
    assert digests(contents(site.mnt)) == digests(edited)
    site.unmount()
    run("hufffs", "--decompress", site.backing)
    shutil.rmtree(site.backing / "hufffs-kept")  # the hidden twin, or the torn blob
    assert digests(contents(site.backing)) == digests(edited)


def test_a_backing_directory_keeps_its_metadata(site):
    unpack("clean", site.backing)
    notes = site.mount() / "notes.txt"
    assert (notes.stat().st_mode, notes.stat().st_mtime) == (0o100640, 1000000000)
    assert os.getxattr(notes, "user.colour") == b"green"
    assert notes.samefile(site / "folder/hard link")
    assert (site / "symlink").readlink() == Path("notes.txt") and (site / "fifo").is_fifo()


def test_the_reference_decoder_reads_what_the_mount_writes(fs, books):
    make_tree(fs.mnt)
    (fs / "@hufffs").mkdir()
    (fs / "@hufffs.plain").symlink_to("reserved")
    fs.remount("--book", books[1])
    overwrite(fs / "docs/big", BLOCK - 10, text(3000).upper() + noise(200))
    overwrite(fs / "sparse", 200 * BLOCK, b"under a second level of the index")
    expected = contents(fs.mnt)
    fs.kill()  # so that some states are still pending
    assert read_tree(fs.backing) == expected
    fs.mount().unmount()
    assert read_tree(fs.backing) == expected
