"""Inode numbers outlast packing, and no two files share one."""

import os
import subprocess
import time

import pytest
from harness import BUILD, identities, many_files, needs, noise, run, shell, text, wait_for

MIB = 1 << 20


def assert_distinct(top):
    numbers = run("find", top, "-printf", "%i\\n").text.split()
    assert len(set(numbers)) == len(numbers)


def test_numbers_that_packing_frees_are_not_shown_twice(fs):
    known = {}
    for turn in range(3):
        many_files(fs / str(turn), 12, seed=turn)
        known.update({name: row[0] for name, row in identities(fs.mnt).items() if name not in known})
        run("hufffs", "--pack", fs.mnt)
    shell("echo more >> 0/d0/e0/f0", fs.mnt)
    for _ in fs.twice():
        numbers = {name: row[0] for name, row in identities(fs.mnt).items()}
        assert len(set(numbers.values())) == len(numbers)
        assert {name for name in known if numbers[name] != known[name]} <= {"0", "0/d0", "0/d0/e0"}


@needs("git")
def test_git_reads_nothing_again(fs):
    many_files(fs.mnt, 12)
    shell("git init -q; git add .; git -c user.name=a -c user.email=a@b commit -qm first", fs.mnt)
    run("hufffs", "--pack", fs.mnt)
    for _ in fs.twice():
        assert run("git", "diff-files", "--name-only", cwd=fs.mnt).text == ""


@pytest.mark.parametrize("is_older", [False, True])
def test_a_copy_on_another_disk_shows_no_number_twice(site, make_disk, is_older):
    """Both disks give out the same numbers. The copy's top folder may be older than the packs."""
    first, second = (make_disk("ext4", site.scratch / name, "-b4096").path for name in ("one", "two"))
    (first / "tree").mkdir()
    shell("mkdir a; echo a > a/a; echo b > b", first / "tree")
    shell("mkdir other", second)
    if is_older:
        (second / "tree").mkdir()
    run("hufffs", "--pack", first / "tree")
    run("rsync", "-aHAX", f"{first}/tree/", second / "tree")
    site.move_to(first / "tree").mount()
    assert (second / "tree").stat().st_ino in {path.stat().st_ino for path in site.mnt.rglob("*")}
    site.unmount()
    assert_distinct(site.move_to(second / "tree").mount().mnt)
    site.unmount()


def test_the_first_packing_keeps_no_number_that_another_file_has_on_disk(site, make_disk):
    make_disk("ext4", site.backing, "-m0")
    shell("rmdir lost+found; mkdir d; seq 999 > d/old", site.backing)
    freed = (site.backing / "d/old").stat().st_ino
    shell("echo more >> d/old", site.mount().mnt)
    (site / "d/large").write_bytes(noise(2 * MIB))
    assert (site.backing / "d/large.hcz").stat().st_ino == freed
    known = identities(site.mnt)
    run("hufffs", "--pack", site.mnt)
    assert identities(site.mnt) == known
    site.remount()
    assert_distinct(site.mnt)
    site.unmount()


def test_a_file_that_replaces_a_name_during_its_recoding_keeps_its_number(site):
    site.pack()
    (site.mount("-o", "effort=fast,noautopack") / "a").write_bytes(text(8 * MIB))
    shell("ln a b; echo other > new", site.mnt)
    number = (site / "new").stat().st_ino
    packing = subprocess.Popen([BUILD / "hufffs", "--pack", site.mnt])
    wait_for(lambda: os.path.lexists(site.store / "recoding"), 60)
    os.rename(site / "new", site / "a")
    assert packing.wait() == 0
    site.remount()
    assert (site / "a").stat().st_ino == number != (site / "b").stat().st_ino


def test_a_loosened_symlink_that_gets_its_old_backing_number_keeps_showing_it(site, make_disk):
    make_disk("ext4", site.backing, "-b4096")
    shell("rmdir lost+found; for n in {1..40}; do ln -s x $n; done; sleep 0.1", site.backing)
    site.pack()
    numbers = {path.lstat().st_ino: path for path in site.mount().mnt.iterdir()}
    for _ in range(9):
        used = {path.lstat().st_ino for path in site.backing.rglob("*")}
        os.setxattr(numbers[min(numbers.keys() - used)], "trusted.a", b"b", follow_symlinks=False)
    assert any((site.backing / name).lstat().st_ino == (site / name).lstat().st_ino for name in site.loose())
    run("mount", "-i", "-o", "remount", site.mnt)  # the kernel forgets what is not in use
    time.sleep(0.3)
    assert {path.lstat().st_ino: path for path in site.mnt.iterdir()} == numbers
    site.unmount()
