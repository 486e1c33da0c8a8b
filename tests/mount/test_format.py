"""Every released format still opens, and what is written today is what docs/format.md describes."""

import hashlib
import os
import shutil
from pathlib import Path

import pytest
from harness import BLOCK, PROJECT, contents, make_tree, noise, overwrite, run, snapshot, text
from reference_decoder import read_blob, read_book
from reference_packs import Catalog
from reference_tree import load_books, read_tree

FORMAT_1, FORMAT_2 = (PROJECT / f"tests/fixtures/format-{number}" for number in (1, 2))
BLOCK_TYPES = {FORMAT_1: {0, 8, 10, 12, 14, 15}, FORMAT_2: {1, 18, 24, 28, 31, 50, 63, 95, 127}}
DIRECTORIES = [FORMAT_1 / "clean", FORMAT_1 / "crashed", FORMAT_2 / "packed", FORMAT_2 / "crashed"]

each_format = pytest.mark.parametrize("fixtures", BLOCK_TYPES, ids=lambda path: path.name)
each_directory = pytest.mark.parametrize("directory", DIRECTORIES, ids=lambda path: "-".join(path.parts[-2:]))


def digest(data):
    return hashlib.sha256(data).hexdigest()


def listed(path):
    """The digest of each path in a file of sha256sum's form."""
    return {name: value for value, name in (line.split("  ", 1) for line in path.read_text().splitlines())}


def digests(tree):
    """Of the files in a tree's contents."""
    return {name: digest(data) for name, data in tree.items() if isinstance(data, bytes)}


def unpack(directory, folder):
    """Returns the digests that its files must have."""
    run("tar", "-xpf", directory.with_suffix(".tar"), "-C", folder, "--xattrs", "--no-same-owner")
    return listed(directory.with_suffix(".sha256"))


@each_format
def test_the_fixtures_are_those_that_were_released(fixtures):
    present = {name: value for name, value in digests(contents(fixtures)).items() if name != "SHA256SUMS"}
    assert present == listed(fixtures / "SHA256SUMS")


@each_format
def test_hcz_reads_each_blob(fixtures, scratch):
    for blob in fixtures.glob("blobs/*"):
        run("hcz", "-d", "--rm", shutil.copy(blob, scratch), fixtures / "book")
    assert digests(contents(scratch)) == listed(fixtures / "blobs.sha256")


@each_format
@pytest.mark.parametrize("decoder", ["fast", "avl"])
def test_the_mount_reads_each_blob(site, fixtures, decoder):
    run("cp", "-r", f"{fixtures}/blobs/.", site.backing)
    site.mount("--book", fixtures / "book", "-o", f"decoder={decoder}")
    assert digests(contents(site.mnt)) == listed(fixtures / "blobs.sha256")


@each_format
def test_the_blobs_have_every_kind_of_block(fixtures):
    book = read_book((fixtures / "book").read_bytes())
    types = set()
    for name, expected in listed(fixtures / "blobs.sha256").items():
        blob = (fixtures / f"blobs/{name}.hcz").read_bytes()
        assert digest(read_blob(blob, {book.id: book}, types)) == expected
    assert types >= BLOCK_TYPES[fixtures]


@each_directory
def test_a_backing_directory_is_read_written_and_left(site, directory):
    expected = unpack(directory, site.backing)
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
    if directory.parent == FORMAT_1:
        shutil.rmtree(site.backing / "hufffs-kept")  # the hidden twin, or the torn blob
    assert digests(contents(site.backing)) == digests(edited)


@each_directory
def test_a_backing_directory_is_upgraded_by_packing(site, directory):
    expected = unpack(directory, site.backing)
    before = snapshot(site.mount("-o", "ro").mnt)
    site.unmount()
    site.pack()
    members = {}
    assert digests(read_tree(site.backing, members)) == expected and len(members) > len(expected) / 2
    assert (site.store / "version").read_text() == "2\n"
    site.check()
    assert snapshot(site.mount().mnt) == before


@pytest.mark.parametrize("directory, links", [(FORMAT_1 / "clean", ["notes.txt", "folder/hard link"]),
                                              (FORMAT_2 / "packed", ["linked", "hard link"])])
def test_a_backing_directory_keeps_its_metadata(site, directory, links):
    unpack(directory, site.backing)
    notes = site.mount() / "notes.txt"
    assert (notes.stat().st_mode, notes.stat().st_mtime) == (0o100640, 1000000000)
    assert os.getxattr(notes, "user.colour") == b"green"
    assert (site / links[0]).samefile(site / links[1])
    assert (site / "symlink").readlink() == Path("notes.txt") and (site / "fifo").is_fifo()


def test_a_packed_directory_keeps_its_changes(site):
    unpack(FORMAT_2 / "packed", site.backing)
    changed = (site.mount() / "kept/12.txt").stat()
    assert (changed.st_mode, changed.st_mtime) == (0o100600, 1100000000)
    assert (site / "empty folder").is_dir() and not (site / "changed/inner").exists()
    first, second = Catalog(site.store, load_books(site.store)).packs.values()
    assert first.own_book and second.members[0].holder == first.members[0].pack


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
