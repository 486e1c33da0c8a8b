"""One promise at a time, with a real power cut just after it falls due."""

import contextlib
import ctypes
import errno
import mmap
import os
import re
import shutil

import pytest
from disks import CUT, expect_real_cut
from harness import (BLOCK, BUILD, FAULTY_HCZ, HEADER, append, contents, fails, flip, needs, overwrite, run,
                     shell, sync, text, wait_for)
from test_damage import block_offset
from test_format import FORMAT_1

pytestmark = [pytest.mark.syncs, needs("mkfs.xfs")]

OLD, NEW = text(3 * BLOCK), text(2 * BLOCK, 1)


@pytest.fixture
def ready(site, disk, fault, books):
    """Mounted, with the blob f, the plain files plain and linked, and the blob empty, all on disk."""
    for name in "plain", "linked":
        (site.backing / name).write_bytes(OLD)
    os.link(site.backing / "linked", site.backing / "link")
    (site.mount("--book", books[0]) / "f").write_bytes(OLD)
    (site / "empty").touch()
    site.unmount()
    site.mount(fault=fault.trace())
    disk.set_canary()
    return site


def after_cut(site, disk, name, *how):
    disk.cut(site, *how)
    return (site.mount() / name).read_bytes()


def has_closed_all(site):
    """Whether a mount with -o debug has answered a RELEASE for each OPEN. close() does not wait for it."""
    log = site.log
    answered = [number for number in re.findall(r"unique: (\d+), opcode: RELEASE ", log)
                if f"unique: {number}, success" in log]
    return len(answered) == log.count("opcode: OPEN ") > 0


@pytest.mark.parametrize("call", [os.fsync, os.fdatasync])
@pytest.mark.parametrize("name", ["f", "plain", "linked", "empty", "new"])
def test_fsync(ready, disk, name, call):
    with open(ready / name, "ab", buffering=0) as file:
        file.write(NEW)
        call(file.fileno())
    assert after_cut(ready, disk, name, CUT) == OLD * (name not in ("empty", "new")) + NEW


@pytest.mark.parametrize("change", ["mkdir d", "ln -s f l", "ln f g", "rm f", "mv f g", "touch " + "n" * 255])
@pytest.mark.parametrize("options", [[], ["-o", "dirsync"]], ids=["fsync", "dirsync"])
def test_a_folder_is_synced(ready, disk, change, options):
    ready.remount(*options)
    disk.set_canary()
    shell(change if options else f"{change}; sync .", ready.mnt)
    expected = contents(ready.mnt)
    disk.cut(ready, CUT)
    assert contents(ready.mount().mnt) == expected


@pytest.mark.threads
@pytest.mark.parametrize("name", ["f", "plain"])
@pytest.mark.parametrize("closes_first", [False, True])
def test_replacing_by_rename_leaves_the_old_or_the_new(ready, disk, name, closes_first):
    with open(ready / "tmp", "wb", buffering=0) as file:
        file.write(NEW)
        if closes_first:
            file.close()
        os.rename(ready / "tmp", ready / name)
    assert after_cut(ready, disk, name) == NEW


@pytest.mark.parametrize("name", ["f", "plain", "linked"])
@pytest.mark.parametrize("script", ["cat ../new > {}", "truncate -s 0 {0}; cat ../new >> {0}",
                                    "(head -c 9 ../new; tail -c +10 ../new) > {}"])
def test_replacing_by_truncation_leaves_the_old_or_the_new(ready, disk, name, script):
    (ready.scratch / "new").write_bytes(NEW)
    ready.remount("-o", "debug")
    disk.set_canary()
    shell(script.format(name), ready.mnt)
    wait_for(lambda: has_closed_all(ready))
    assert after_cut(ready, disk, name) == NEW


def test_emptying_a_plain_file_is_not_hurried_to_the_disk(ready, disk):
    fd = os.open(ready / "plain", os.O_WRONLY | os.O_TRUNC)
    assert after_cut(ready, disk, "plain", CUT) == OLD
    with contextlib.suppress(OSError):
        os.close(fd)


@pytest.mark.parametrize("name", ["f", "plain", "linked", "empty"])
def test_a_closed_change_is_on_disk_within_seconds(ready, disk, fault, name):
    append(ready / name, NEW)
    fault.trace().skip(6)
    wait_for(lambda: fault.traced(f"f(data)?sync .*/{name}.*"), seconds=3)
    wait_for(lambda: not [path for path, _ in ready.descriptors() if f"backing/{name}" in path])
    assert after_cut(ready, disk, name, CUT) == OLD * (name != "empty") + NEW


def test_a_new_file_is_on_disk_within_a_minute_even_after_a_failed_sync(ready, disk, fault):
    append(ready / "f", b"more")
    fault.arm(1, errno.EIO)
    fails(errno.EIO, sync, ready / "f")
    (ready / "new").write_bytes(NEW)
    fault.trace().skip(61)
    wait_for(lambda: fault.traced("syncfs .*", "fsync .*/unclean"), seconds=5)
    disk.set_canary()
    assert after_cut(ready, disk, "new", CUT) == NEW


@pytest.mark.threads
def test_sync_covers_what_the_kernel_still_holds(ready, disk):
    (ready / "d").mkdir()
    fd = os.open(ready / "d/open", os.O_RDWR | os.O_CREAT)
    with open(ready / "f", "r+b") as file:
        mapping = mmap.mmap(file.fileno(), 0)
    command = [BUILD / "hufffs", "--sync", ready / "d"]
    os.write(fd, NEW * 50)
    mapping[:3] = b"new"
    mtime = os.fstat(fd).st_mtime_ns
    assert os.waitpid(os.posix_spawn(command[0], command, os.environ), 0)[1] == 0
    disk.set_canary()
    assert after_cut(ready, disk, "d/open", CUT) == NEW * 50
    assert (ready / "f").read_bytes() == b"new" + OLD[3:] and (ready / "d/open").stat().st_mtime_ns == mtime
    mapping.close()
    with contextlib.suppress(OSError):
        os.close(fd)


@pytest.mark.parametrize("how", ["--unmount", "--sync", "signal", "kill"])
def test_an_end_syncs_inner_filesystems_too(site, make_disk, how):
    outer = make_disk("ext4")
    inner = make_disk("xfs", site.move_to(outer.path / "back#ing").backing / "inner")
    site.mount()
    for name in "new", "inner/new":
        (site / name).write_bytes(NEW)
    if how in ("signal", "kill"):
        site.daemon.terminate() if how == "signal" else site.daemon.kill()
        site.wait(status=None)
    if how != "signal":
        run("hufffs", "--sync" if how == "--sync" else "--unmount", site.mnt)
    for disk in inner, outer:
        disk.set_canary()
        disk.shut_down(CUT)
    if site.daemon:
        site.kill()
    run("umount", inner.path)
    expect_real_cut(outer.power_on(site))
    inner.mount()
    assert (site.mount() / "new").read_bytes() == (site / "inner/new").read_bytes() == NEW


@pytest.mark.parametrize("user", ["hufffs", "hcz"])
def test_books_that_were_just_copied_are_on_disk_before_they_are_needed(site, disk, books, user):
    made = site.scratch / "made"
    made.mkdir()
    run("hufffs", "--compress", made, "--book", books[0])
    (site.backing / "f").write_bytes(OLD)
    disk.sync()
    run("cp", "-r", made / "@hufffs", site.backing)
    if user == "hcz":
        run("hcz", "-c", "--rm", site.backing / "f")
    else:
        overwrite(site.mount() / "f", 0, OLD[:1], sync=True)
    disk.set_canary()
    assert after_cut(site, disk, "f") == OLD


def test_a_book_from_standard_output_is_on_disk_before_an_input_goes(site, make_disk):
    disk = make_disk("ext4")
    (site.backing / "f").write_bytes(OLD)
    disk.set_canary()
    shell(f"{BUILD}/mkbook {site.backing}/f > book; {FAULTY_HCZ} -c --rm {site.backing}/f book", disk.path)
    disk.cut(site)
    run("hcz", "-d", site.backing / "f.hcz", disk.path / "book")
    assert (site.backing / "f").read_bytes() == OLD


DAMAGE = {"bit": lambda blob, at: flip(blob, at + 50),
          "zeros": lambda blob, at: overwrite(blob, at, bytes(2000))}


def expect_one_lost_block(site, name):
    assert f"damaged: {name}: bytes 65536-131071" in site.check(status=1).text
    with open(site.mount() / name, "rb", buffering=0) as file:
        fails(errno.EIO, os.pread, file.fileno(), 1, BLOCK)
        assert os.pread(file.fileno(), BLOCK, 2 * BLOCK) == OLD[2 * BLOCK:]


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("origin", ["--compress", "an earlier mount", "this mount", "release 1.0.0"])
def test_damage_is_not_taken_for_an_unfinished_write(site, disk, books, origin, damage):
    blob = site.backing / "f.hcz"
    if origin == "--compress":
        (site.backing / "f").write_bytes(OLD)
        run("hufffs", "--compress", site.backing)
    elif origin == "release 1.0.0":
        shutil.copy(FORMAT_1 / "blobs/blocks.hcz", blob)
        assert blob.read_bytes()[5] == 1  # fresh
        site.mount("--book", FORMAT_1 / "book").unmount()
    else:
        (site.mount("--book", books[0]) / "f").write_bytes(OLD)
        run("hufffs", "--sync", site.mnt) if origin == "this mount" else site.unmount()
    if origin == "release 1.0.0":
        flip(blob, HEADER + 20) if damage == "bit" else os.truncate(blob, 1024)
    else:
        DAMAGE[damage](blob, block_offset(blob, 1))
    sync(blob)
    site.daemon or site.mount()
    disk.set_canary()
    os.rename(site / "f", site / "g")
    disk.cut(site)
    if origin == "release 1.0.0":
        assert "damaged: g" in site.check(status=1).text
        fails(errno.EIO, (site.mount() / "g").read_bytes)
    else:
        expect_one_lost_block(site, "g")


def test_a_zeroed_header_is_damage_and_one_that_never_arrived_is_not(ready, disk):
    overwrite(ready.backing / "f.hcz", 0, bytes(512), sync=True)
    (ready / "new").write_bytes(OLD)
    with open(ready.backing / "new.hcz", "rb") as blob:  # all but its first page reaches the disk
        assert ctypes.CDLL(None).sync_file_range(blob.fileno(), ctypes.c_long(4096), ctypes.c_long(0), 7) == 0
    assert after_cut(ready, disk, "new") == b"" and list(ready.store.glob("kept/new.*.torn"))
    fails(errno.EIO, (ready / "f").read_bytes)


def test_a_failed_compress_leaves_no_doubt_behind(site, disk):
    (site.backing / "f").write_bytes(OLD)
    run("hufffs", "--compress", site.backing)
    blob = site.backing / "f.hcz"
    DAMAGE["zeros"](blob, block_offset(blob, 1))
    run("cp", "-a", blob, site.backing / "g.hcz")
    run("hufffs", "--compress", site.backing, status=1)
    disk.power_on(site)
    expect_one_lost_block(site, "g")
