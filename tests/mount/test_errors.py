"""Full disks and failing calls: the program hears of it, and old content stays."""

import contextlib
import ctypes
import errno
import mmap
import os

import pytest
from harness import BLOCK, append, contents, fails, fill, noise, overwrite, run, text, wait_for
from test_crashes import CHANGES, LONG, NEW, OLD, interrupt_each_call


def test_overwriting_on_a_full_disk(small_disk):
    fs = small_disk.mount()
    (fs / "f").write_bytes(OLD)
    fill(fs.backing)
    fails(errno.ENOSPC, overwrite, fs / "f", 100, NEW)
    fails(errno.ENOSPC, overwrite, fs / "f", len(OLD), NEW, sync=True)
    assert (fs / "f").read_bytes() == OLD
    fs.remount()
    assert (fs / "f").read_bytes() == OLD


@pytest.mark.parametrize("free_up", [os.unlink, lambda path: os.truncate(path, 0)])
def test_a_full_disk_mounts_and_can_be_emptied(small_disk, free_up):
    fs = small_disk.mount()
    (fs / "f").write_bytes(noise(1 << 20))
    fs.unmount()
    fill(fs.backing)
    free_up(fs.mount() / "f")
    wait_for(lambda: os.statvfs(fs.mnt).f_bavail > 100)
    (fs / "g").write_bytes(NEW)
    fs.remount()
    assert (fs / "g").read_bytes() == NEW


def test_a_file_too_large_for_the_disk_fails_and_leaves_no_wrong_bytes(small_disk):
    fs = small_disk.mount()
    fails(errno.ENOSPC, (fs / "f").write_bytes, noise(9 << 20))
    fs.remount()
    assert noise(9 << 20).startswith((fs / "f").read_bytes())
    fs.check()


def test_a_reader_does_not_use_up_a_writers_error(small_disk):
    fs = small_disk.mount()
    (fs / "f").write_bytes(OLD)
    fill(fs.backing)
    fd = os.open(fs / "f", os.O_WRONLY)
    os.pwrite(fd, NEW, 0)
    (fs / "f").read_bytes()
    wait_for(lambda: run("sync", "-f", fs.mnt) and "No space" in fs.log)
    (fs.backing / "filler").unlink()
    (fs / "f").read_bytes()
    fails(errno.ENOSPC, os.fsync, fd)
    os.pwrite(fd, text(10), 0)  # and the same descriptor works again
    os.fsync(fd)
    os.close(fd)


def test_a_plain_file_on_a_full_disk_is_written_in_place(small_disk):
    (small_disk.backing / "f").write_bytes(OLD)
    fs = small_disk.mount()
    fill(fs.backing)
    overwrite(fs / "f", 0, b"new", sync=True)
    assert (fs.backing / "f").read_bytes() == b"new" + OLD[3:]


@pytest.mark.parametrize("name, error", zip(CHANGES, [errno.ENOSPC, errno.EDQUOT, errno.EIO] * 3))
def test_each_failing_call_is_reported_or_does_no_harm(site, fault, name, error):
    states = CHANGES[name][2]
    for worked in interrupt_each_call(site, fault, name, error):
        run("hufffs", "--unmount", site.mnt, status=None)
        site.wait(status=None)
        site.check()
        found = contents(site.mount().mnt)
        allowed = states + [{LONG: NEW[:BLOCK]}] * (name == "create")
        assert found in (states[-1:] if worked else allowed)


@pytest.mark.parametrize("error", [errno.ENOSPC, errno.EDQUOT, errno.EIO])
def test_the_error_itself_reaches_the_program(site, fault, error):
    (site.mount(fault=fault) / "f").write_bytes(OLD)
    for sync in False, True:
        fault.arm(1, error)
        fails(error, overwrite, site / "f", 0, b"x", sync)


@pytest.mark.parametrize("plain", [False, True])
def test_a_lost_append_leaves_no_zeros_even_with_a_reader_there(small_disk, plain):
    fs = small_disk.mount()
    ((fs.backing if plain else fs.mnt) / "f").write_bytes(b"first\n")
    reader = os.open(fs / "f", os.O_RDONLY)
    fill(fs.backing)
    fails(errno.ENOSPC, append, fs / "f", NEW)
    (fs.backing / "filler").unlink()
    append(fs / "f", b"second\n")
    fitted = NEW[:os.sysconf("SC_PAGESIZE") - 6] if plain else b""
    assert (fs / "f").read_bytes() == b"first\n" + fitted + b"second\n"
    with contextlib.suppress(OSError):  # it was cut off
        os.close(reader)


@pytest.mark.parametrize("next_step", ["fsync", "unmount"])
def test_a_loss_after_the_last_close_is_told_to_whoever_comes_next(small_disk, next_step):
    fs = small_disk.mount()
    (fs / "f").write_bytes(OLD)
    fill(fs.backing)
    libc = ctypes.CDLL(None)  # the mmap module would keep a descriptor, and close it last
    libc.mmap.restype = ctypes.c_void_p
    with open(fs / "f", "r+b") as file:
        address = libc.mmap(None, BLOCK, mmap.PROT_WRITE, mmap.MAP_SHARED, file.fileno(), 0)
    ctypes.memmove(address, NEW, BLOCK)
    libc.munmap(ctypes.c_void_p(address), BLOCK)
    wait_for(lambda: "No space" in fs.log)
    if next_step == "fsync":
        assert "No space" in run("sync", fs / "f", status=1).errors
    else:
        assert "No space" in run("hufffs", "--unmount", fs.mnt, status=1).errors
        fs.wait(status=1)


def test_a_size_that_could_not_be_read_at_first_is_put_right(fs):
    (fs / "f").write_bytes(OLD)
    fs.remount()
    header = (fs.backing / "f.hcz").read_bytes()[:8]
    overwrite(fs.backing / "f.hcz", 0, bytes(8))
    assert (fs / "f").stat().st_size != len(OLD)
    overwrite(fs.backing / "f.hcz", 0, header)
    append(fs / "f", b"more")
    for _ in fs.twice():
        assert (fs / "f").read_bytes() == OLD + b"more"
