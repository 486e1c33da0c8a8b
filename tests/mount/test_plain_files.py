"""Files that lie uncompressed in the backing directory, alone or beside a blob."""

import os

import pytest
from harness import BLOCK, contents, make_tree, overwrite, run, shell, snapshot, text

pytestmark = pytest.mark.disk


def test_they_are_served_and_mounting_changes_none(site):
    make_tree(site.backing)
    before = snapshot(site.backing)
    assert snapshot(site.mount().mnt) == before
    open(site / "docs/big", "r+b").close()
    site.unmount()
    after = snapshot(site.backing)
    assert {name: after[name] for name in after if not name.startswith("@hufffs")} == before


@pytest.mark.threads
def test_the_first_write_makes_a_blob_and_keeps_all_else(site):
    make_tree(site.backing)
    before = snapshot(site.backing)
    site.mount()
    changed = "docs/big", "n" * 255, "sparse", "notes.hcz"
    for name in changed:
        path = site / name
        status, first_byte = path.stat(), path.read_bytes()[:1]
        with open(path, "rb") as reader:
            overwrite(path, 0, first_byte)
            os.posix_fadvise(reader.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
            assert len(reader.read()) == status.st_size
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
        assert path.stat().st_ino == status.st_ino
        assert not (site.backing / name).exists()
    for number in range(20):  # these may get the freed inode numbers
        (site / f"docs/deep/new{number}").touch()
    assert len({path.lstat().st_ino for path in site.mnt.rglob("*")}) == len(before) - 2 + 20
    shell("rm docs/deep/new*", site.mnt)
    os.utime(site / "docs/deep", ns=(1, before["docs/deep"][4]))
    for _ in site.twice():
        assert snapshot(site.mnt) == before
    assert (site.backing / "sparse.hcz").stat().st_size < 1000


def test_one_with_several_links_stays_plain(site):
    make_tree(site.backing)
    overwrite(site.mount() / "a", 0, b"new")
    os.rename(site / "a", site / "b.hcz")
    (site / "b.hcz").write_bytes(b"\x89HCZ\0")
    for _ in site.twice():
        assert (site / "b.hcz").read_bytes() == (site.backing / "docs/a2").read_bytes() == b"\x89HCZ\0"


@pytest.mark.parametrize("size", [0, 10, 5 * BLOCK])
def test_truncating_one(site, size):
    (site.backing / "f").write_bytes(text(2 * BLOCK))
    os.truncate(site.mount() / "f", size)
    for _ in site.twice():
        assert (site / "f").read_bytes() == text(2 * BLOCK)[:size].ljust(size, b"\0")
    assert sorted(os.listdir(site.backing)) == ["@hufffs", "f.hcz"]


def test_a_file_beside_a_folder_that_has_its_blobs_name(site):
    (site.backing / "a.hcz").mkdir()
    (site.mount() / "a").write_bytes(b"file")
    os.rmdir(site / "a.hcz")
    for _ in site.twice():
        assert contents(site.mnt) == {"a": b"file"}


@pytest.mark.parametrize("differs", [False, True])
@pytest.mark.parametrize("action, left", [("rm f", {}), ("mv f g", {"g": b"plain"}),
                                          ("printf ! >> f", {"f": b"plain!"}),
                                          ("echo new > g; mv g f", {"f": b"new\n"})])
def test_a_hidden_blob_neither_comes_back_nor_is_lost(site, differs, action, left):
    run("hcz", "-c", "-o", site.backing / "f.hcz", input=b"other" if differs else b"plain")
    (site.backing / "f").write_bytes(b"plain")
    assert ("conflict: f" if differs else "leftover: f") in site.check().text
    assert contents(site.mount().mnt) == {"f": b"plain"}
    shell(action, site.mnt)
    for _ in site.twice():
        assert contents(site.mnt) == left
    kept = list(site.store.glob("kept/*"))
    assert [run("hcz", "-d", "-i", path).stdout for path in kept] == [b"other"] * differs
    assert ("is kept as" in site.log) == differs


def test_emptying_a_plain_file_named_like_a_blob_does_not_make_it_one(site):
    shell("echo text > n.hcz; ln n.hcz other", site.backing)
    shell("echo precious > n; : > n.hcz", site.mount().mnt)
    for _ in site.twice():
        assert contents(site.mnt) == {"n": b"precious\n", "n.hcz": b"", "other": b""}


def test_files_with_our_folders_names_are_served_and_converted(site):
    shell("mkdir d; for name in '' .plain .blobs; do echo mine > d/@hufffs$name; done", site.backing)
    before = contents(site.backing)
    assert contents(site.mount().mnt) == before
    site.unmount()
    run("hufffs", "--compress", site.backing)
    assert contents(site.mount().mnt) == before
