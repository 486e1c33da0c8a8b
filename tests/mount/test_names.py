"""Names, kinds of entry, renames and listings."""

import ctypes
import errno
import itertools
import os
import stat

import pytest
from harness import contents, fails, make_tree, needs, needs_root, run, shell, snapshot, text

pytestmark = [pytest.mark.disk, pytest.mark.packed_too]

NOREPLACE, EXCHANGE = 1, 2
NAMES = ["n" * 251, "n" * 252, "n" * 255, "n" * 251 + ".hcz", "a", "a.hcz", "a.hcz.hcz", ".hcz",
         "..hcz", "...hcz", "@hufffs", "@hufffs.plain", "@hufffs.blobs", "-", " \n\t\\", "\udcff"]


def rename2(old, new, flags):
    libc = ctypes.CDLL(None, use_errno=True)
    if libc.renameat2(-100, os.fsencode(old), -100, os.fsencode(new), flags) != 0:
        raise OSError(ctypes.get_errno(), "renameat2")


def make(path, kind, mark):
    """Makes an entry that describe() tells from all with another kind or mark."""
    if kind == "file":
        path.write_text(mark)
    elif kind == "symlink":
        path.symlink_to(mark)
    elif kind == "fifo":
        os.mkfifo(path)
    else:
        path.mkdir()


def describe(folder):
    found = contents(folder)
    return {name: (stat.S_IFMT((folder / name).lstat().st_mode), found[name]) for name in found}


KINDS = ["file", "symlink", "fifo", "folder"]


@pytest.mark.parametrize("shift", range(len(KINDS)))
def test_every_name_works_for_every_kind(fs, shift):
    model = fs.scratch / "model"
    model.mkdir()
    for root in fs.mnt, model:
        for number, name in enumerate(NAMES):
            make(root / name, KINDS[(number + shift) % len(KINDS)], str(number))
            if (root / name).is_dir():
                (root / name / name).write_text("inside")
    for _ in fs.twice():
        assert describe(fs.mnt) == describe(model)
    fails(errno.ENAMETOOLONG, (fs / ("n" * 256)).touch)
    shell("find . -mindepth 1 -delete", fs.mnt)
    assert os.listdir(fs.backing) == ["@hufffs"]


@pytest.mark.parametrize("flags", [0, NOREPLACE, EXCHANGE])
def test_renames_match_a_local_disk(site, flags):
    """Every kind over every kind, plain files too, between easy and awkward names."""
    model = site.scratch / "model"
    pairs = [("a", "b"), ("a", "n" * 255), ("a.hcz", "a"), ("a", "a.hcz")]
    cases = list(itertools.product(KINDS + ["plain"], KINDS + ["plain", None], pairs))
    for through_mount in False, True:
        for number, (first, second, names) in enumerate(cases):
            for root in model, site.mnt if through_mount else site.backing:
                (root / str(number)).mkdir(parents=True, exist_ok=True)
                for kind, name, mark in zip((first, second), names, ("first", "second")):
                    if kind and (kind == "plain") != through_mount:
                        make(root / str(number) / name, "file" if kind == "plain" else kind, mark)
        if not through_mount:
            site.mount()

    def attempt(root, number, names):
        try:
            return rename2(*(root / str(number) / name for name in names), flags)
        except OSError as error:
            return error.errno

    for number, (first, second, names) in enumerate(cases):
        result = attempt(site.mnt, number, names)
        may_refuse = flags == EXCHANGE and ("HUFFFS_DISK" in os.environ or
                                            ("plain" in (first, second) and "a.hcz" in names))
        if not (may_refuse and result == errno.EINVAL):
            assert result == attempt(model, number, names), cases[number]
    for _ in site.twice():
        assert describe(site.mnt) == describe(model)
    assert "0 conflicts, 0 leftovers" in site.check().text


def test_a_renamed_folder_keeps_its_open_children(fs):
    (fs / "a/b").mkdir(parents=True)
    with open(fs / "a/b/f", "wb") as file:
        os.rename(fs / "a", fs / "z.hcz")
        file.write(b"still here")
        os.chmod(fs / "z.hcz/b/f", 0o600)
    fails(errno.ENOTEMPTY, os.rmdir, fs / "z.hcz/b")
    for _ in fs.twice():
        assert (fs / "z.hcz/b/f").read_bytes() == b"still here"


def test_a_link_outlives_the_name_that_it_was_found_by(fs):
    (fs / "a").write_bytes(b"kept")
    os.link(fs / "a", fs / "b")
    fs.remount()
    fd = os.open(fs / "a", os.O_PATH)
    os.unlink(fs / "a")
    assert open(f"/proc/self/fd/{fd}", "rb").read() == (fs / "b").read_bytes() == b"kept"
    os.close(fd)


@pytest.mark.loose_only
def test_inode_numbers_are_distinct_and_stable(fs):
    make_tree(fs.mnt)
    before = {path: path.lstat().st_ino for path in fs.mnt.rglob("*")}
    assert len(set(before.values())) == len(before) - 2
    fs.remount()
    assert before == {path: path.lstat().st_ino for path in fs.mnt.rglob("*")}
    assert all(entry.inode() == before[fs / entry.name] for entry in os.scandir(fs.mnt))


@needs_root
def test_device_nodes_and_owners(fs):
    os.mknod(fs / "null", stat.S_IFCHR | 0o600, os.makedev(1, 3))
    os.mknod(fs / "regular", stat.S_IFREG | 0o600)
    os.symlink("nowhere", fs / "link")
    for name in os.listdir(fs.mnt):
        os.lchown(fs / name, 12, 34)
    for _ in fs.twice():
        assert (fs / "null").stat().st_rdev == os.makedev(1, 3)
        assert {(path.lstat().st_uid, path.lstat().st_gid) for path in fs.mnt.iterdir()} == {(12, 34)}


def test_listing_again_after_a_rewind(fs):
    names = {f"file{number}" for number in range(700)}
    for name in names:
        (fs / name).touch()
    fd = os.open(fs.mnt, os.O_RDONLY)
    for extra in "one", "two":
        assert sorted(os.listdir(fd)) == sorted(names)  # it rewinds afterwards
        (fs / extra).touch()
        names.add(extra)
    os.close(fd)
    assert run("ls", "-a", fs.mnt).text.split()[:2] == [".", ".."]


def test_a_listing_in_progress_does_not_hide_new_names_from_others(fs):
    old = {f"old{number}" for number in range(3000)}
    for name in old:
        (fs / name).touch()
    new = {f"new{number}" for number in range(200)}
    with os.scandir(fs.mnt) as slow:
        seen = [next(slow).name]
        for name in new:
            (fs / name).touch()
        with os.scandir(fs.mnt) as quick:
            others = [next(quick).name]
            seen += [entry.name for entry in slow]
            others += [entry.name for entry in quick]
    assert sorted(name for name in seen if name in old) == sorted(old)
    assert sorted(others) == sorted(os.listdir(fs.mnt)) == sorted(old | new)


@needs("rsync")
@pytest.mark.parametrize("command", ["cp -r {}/* copy/", "rsync -r --links --specials {}/ copy/"])
def test_a_careless_copy_of_the_backing_directory_is_whole(fs, command):
    make_tree(fs.mnt)
    expected = contents(fs.mnt)
    fs.unmount()
    shell("mkdir copy; " + command.format(fs.backing), fs.scratch)
    fs.backing = fs.scratch / "copy"
    assert contents(fs.mount().mnt) == expected


@needs("rsync")
def test_an_archive_copy_keeps_everything(fs):
    source = fs.scratch / "source"
    make_tree(source)
    run("cp", "-a", source, fs / "copy")
    (fs / "copy/docs/big").write_bytes(text(10))
    run("cp", "-a", source / "docs/big", fs / "copy/docs/big")
    for _ in fs.twice():
        assert snapshot(fs / "copy") == snapshot(source)
        assert run("rsync", "-aniHX", "--modify-window=-1", f"{source}/", fs / "copy").text == ""


def test_a_failed_rename_onto_a_reserved_name_leaves_the_mtime_of_the_folder(fs):
    shell("mkdir -p d/@hufffs/full other; touch -d @1000 d", fs.mnt)
    fails(errno.ENOTEMPTY, os.rename, fs / "other", fs / "d/@hufffs")
    fs.remount()
    assert (fs / "d").stat().st_mtime == 1000
