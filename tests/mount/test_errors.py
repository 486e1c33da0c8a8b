"""Full disks and failing calls: the program hears of it, and old content stays."""

import errno
import os

import pytest
from harness import BLOCK, contents, fails, noise, overwrite, run, text, wait_for
from test_crashes import CHANGES, NEW, OLD, interrupt_each_call


def fill(folder):
    with pytest.raises(OSError), open(folder / "filler", "wb", buffering=0) as file:
        while True:
            file.write(bytes(4096))


def test_overwriting_on_a_full_disk(small_disk):
    """Scenario 1."""
    fs = small_disk.mount()
    (fs / "f").write_bytes(OLD)
    fill(fs.backing)
    fails(errno.ENOSPC, overwrite, fs / "f", 100, NEW)
    fails(errno.ENOSPC, overwrite, fs / "f", len(OLD), NEW, sync=True)
    wait_for(lambda: (fs / "f").read_bytes() == OLD)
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
    stored = (fs / "f").read_bytes()
    wanted = noise(9 << 20)
    assert all(stored[at:at + BLOCK] in (wanted[at:at + BLOCK], bytes(BLOCK))
               for at in range(0, len(stored), BLOCK))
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
        if name == "create" and not worked:  # it may have some of its blocks
            assert all(byte in (0, NEW[at]) for data in found.values() for at, byte in enumerate(data))
        else:
            assert found in (states[-1:] if worked else states)


@pytest.mark.parametrize("error", [errno.ENOSPC, errno.EDQUOT, errno.EIO])
def test_the_error_itself_reaches_the_program(site, fault, error):
    (site.mount(fault=fault) / "f").write_bytes(OLD)
    for sync in False, True:
        fault.arm(1, error)
        fails(error, overwrite, site / "f", 0, b"x", sync)
