"""A packed tree through the mount: what a change costs, and what stays as it is."""

import errno
import os
import re
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest
from harness import append, contents, fails, many_files, needs, overwrite, run, shell, snapshot

pytestmark = pytest.mark.disk

F = "d0/e0/f0"


@pytest.fixture
def packed(site):
    site.before = many_files(site.backing, 60)
    (site.backing / "d0/link").symlink_to("e0/f0")
    site.pack()
    return site.mount()


def numbers(root):
    return {path.relative_to(root): path.lstat().st_ino for path in root.rglob("*")}


@pytest.mark.parametrize("change, loose", [
    (f"cat {F}; exec 3<> {F}; sync {F} d0", []),
    (f"rm {F} d0/link; rm -r d1", []),
    ("chmod -R g+w .; touch -h -d @5 d0/link d0", []),
    (f"echo more >> {F}", ["d0", "d0/e0", F + ".hcz"]),
    (f"setfattr -n user.a -v b {F}", ["d0", "d0/e0", F + ".hcz"]),
    ("mv d0 moved", ["moved"]),
    ("mv d0/e0 d1/e0/moved", ["d0", "d1", "d1/e0", "d1/e0/moved"]),
    ("touch d0/new", ["d0", "d0/new.hcz"]),
])
def test_a_change_touches_neither_the_pack_nor_the_neighbours(packed, change, loose):
    pack = packed.packs()[0].read_bytes()
    shell(change, packed.mnt)
    expected = snapshot(packed.mnt)
    packed.remount()
    assert packed.loose() == loose and [path.read_bytes() for path in packed.packs()] == [pack]
    assert snapshot(packed.mnt) == expected


def test_a_write_does_not_show_in_the_folders_above(packed):
    before = snapshot(packed.mnt)
    append(packed / F, b"more")
    packed.remount()
    assert {**snapshot(packed.mnt), F: 0} == {**before, F: 0}


def test_inode_numbers_are_distinct_and_hold(packed):
    before = numbers(packed.mnt)
    assert len(set(before.values())) == len(before)
    packed.remount()
    append(packed / F, b"more")
    (packed / "new").touch()
    now = numbers(packed.mnt)
    assert len(set(now.values())) == len(now) and now.items() > before.items()
    assert all(entry.inode() == (packed / "d0" / entry.name).lstat().st_ino
               for entry in os.scandir(packed / "d0"))

    shutil.rmtree(packed / "d1")
    old = packed.packs()
    packed.unmount()
    packed.pack()
    assert old[0] not in packed.packs()
    assert numbers(packed.mount().mnt).items() >= {(path, number) for path, number in before.items()
                                                   if path.parts[0] == "d2"}


def test_a_changed_attribute_moves_the_ctime_for_good(packed):
    before = (packed / F).stat()
    os.chmod(packed / F, 0o600)
    after = (packed / F).stat()
    assert after.st_ctime_ns > before.st_ctime_ns and after.st_mtime_ns == before.st_mtime_ns
    packed.kill()
    assert (packed.mount() / F).stat().st_ctime_ns == after.st_ctime_ns


@needs("setfacl")
def test_a_new_mode_changes_the_acl_and_a_default_acl_is_inherited(site):
    script = "mkdir d; echo a > d/f; setfacl -m u:7:rw d/f; setfacl -dm u:8:r d"
    (site.scratch / "model").mkdir()
    for root in site.backing, site.scratch / "model":
        shell(script, root)
    site.pack()
    change = "chmod 640 d/f; touch d/new; getfacl -n d d/f d/new"
    assert shell(change, site.mount().mnt).text == shell(change, site.scratch / "model").text


def test_an_open_file_follows_its_first_write_and_outlives_its_folder(packed):
    with open(packed / F, "rb", buffering=0) as reader, open(packed / "d0/e0/f6", "r+b", buffering=0) as late:
        assert reader.read(5) == packed.before[F][:5]
        overwrite(packed / F, 5, b"patch", sync=True)
        shutil.rmtree(packed / "d0")
        assert reader.read(10) == b"patch" + packed.before[F][10:15]
        late.truncate(4)
        if "HUFFFS_DISK" not in os.environ:  # GlusterFS cannot reach a deleted file by its path
            os.fchmod(late.fileno(), 0o600)
        assert late.read() == packed.before["d0/e0/f6"][:4] and os.fstat(late.fileno()).st_nlink == 0
    packed.remount()
    assert sorted(os.listdir(packed.mnt)) == ["d1", "d2"] and os.listdir(packed.store / "tmp") == []


def test_a_folder_with_members_is_not_empty(packed):
    (packed / "d0/e0/new").touch()
    (packed / "d0/e0/new").unlink()
    (packed / "empty").mkdir()
    for folder in "d0/e0", "d1/e0":  # the one real, the other not
        fails(errno.ENOTEMPTY, os.rmdir, packed / folder)
        fails(errno.ENOTEMPTY, os.rename, packed / "empty", packed / folder)
    packed.remount()
    assert contents(packed.mnt) == {**packed.before, "d0/link": "e0/f0", "empty": None}


def test_listing_while_deleting(site):
    (site.backing / "d").mkdir()
    names = {f"file{number}" for number in range(1500)}
    for name in names:
        (site.backing / "d" / name).touch()
    site.pack()
    seen = []
    for entry in os.scandir(site.mount() / "d"):
        seen.append(entry.name)
        os.unlink(entry.path)
    assert sorted(seen) == sorted(names)
    (site / "d").rmdir()


@pytest.mark.threads
def test_readers_beside_first_writes_renames_and_deletions(packed):
    names = [name for name, content in packed.before.items() if content]

    def read(turn):
        for name in names[turn % 2::2]:
            try:
                os.listdir((packed / name).parent)
                assert (packed / name).read_bytes()[:3000] == packed.before[name]
            except FileNotFoundError:
                assert names.index(name) % 4 >= 2

    def change(turn):
        for name in names[turn::4]:
            path = packed / name
            [lambda: append(path, b"more"), lambda: path.chmod(0o600), path.unlink,
             lambda: path.rename(path.with_suffix(".moved"))][turn]()

    with ThreadPoolExecutor(8) as pool:
        for task in [pool.submit(work, turn) for turn in range(4) for work in (read, change)]:
            task.result()
    expected = snapshot(packed.mnt)
    packed.remount()
    assert snapshot(packed.mnt) == expected and len(list(packed.mnt.rglob("*.moved"))) == 15


def test_a_read_only_mount_changes_nothing(packed):
    packed.unmount()
    before = snapshot(packed.backing)
    assert (packed.mount("-o", "ro") / F).read_bytes() == packed.before[F]
    fails(errno.EROFS, os.unlink, packed / F)
    packed.unmount()
    assert snapshot(packed.backing) == before


def test_what_is_copied_into_the_backing_directory_merges_and_nothing_is_dropped(packed):
    packed.unmount()
    shell(f"mkdir -p d0/e0; echo new > d0/new; echo other > {F}", packed.backing)
    (packed.backing / "d1").mkdir(0o711)
    assert re.findall("conflict: (.*?):", packed.check().text) == [F, "d1"]
    expected = {**packed.before, "d0/link": "e0/f0", "d0/new": b"new\n", F: b"other\n"}
    assert contents(packed.mount().mnt) == expected
    shell(f"rm {F}; mv d0 moved; mv moved d0", packed.mnt)
    del expected[F]
    packed.remount()
    assert contents(packed.mnt) == expected
    assert list(contents(packed.store / "kept").values()) == [packed.before[F]]


def test_no_user_can_forge_a_note_through_the_mount(packed):
    (packed / "d0/new").touch()
    target = os.readlink(packed.backing / "d0/@hufffs")
    shell("mkdir mine; echo text > mine/@hufffs", packed.backing)
    os.symlink(target, packed / "mine/link")
    os.rename(packed / "mine/link", packed / "mine/@hufffs")
    packed.remount()
    assert contents(packed / "mine") == {"@hufffs": target}
    run("hufffs", "--check", packed.backing)


def test_a_small_file_is_read_with_no_request_of_its_own(packed):
    """Its pages come with the opening. So they are there when the daemon is not."""
    fd = os.open(packed / F, os.O_RDONLY)
    packed.kill()
    assert os.pread(fd, 3000, 0) == packed.before[F]
    fails(errno.ENOTCONN, os.close, fd)


def test_a_folder_counts_its_subfolders_of_both_kinds(packed):
    shell("mkdir d0/new; touch d0/e0/new; rm -r d1/e0", packed.mnt)
    for _ in packed.twice():
        assert [(packed / name).stat().st_nlink for name in (".", "d0", "d1", "d2/e0")] == [5, 5, 3, 2]
