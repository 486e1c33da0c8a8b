"""Programs that take little notice of errors, on a disk that is nearly full."""

import contextlib
import errno
import os
import sys

import pytest
from harness import BLOCK, contents, fails, fill, noise, run, shell, sync, text
from test_names import EXCHANGE, rename2

OLD, LARGE = text(9000), noise(1 << 20)
WRITER = f"{sys.executable} -c 'import os; os.write(1, os.urandom(1 << 20))'"


@pytest.fixture
def tight(small_disk):
    """Mounted with the file f, and with room for half of LARGE."""
    (small_disk.mount() / "f").write_bytes(OLD)
    fill(small_disk.backing, leave=1 << 19)
    return small_disk


def free_up(site):
    (site.backing / "filler").unlink()


def test_write_fails_when_space_is_low(small_disk):
    (small_disk.mount() / "f").write_bytes(OLD)
    fill(small_disk.backing, leave=40 << 10)
    assert "No space" in shell(f"{WRITER} > tmp && mv tmp f", small_disk.mnt, status=1).errors
    assert (small_disk / "f").read_bytes() == OLD


@pytest.mark.threads
@pytest.mark.parametrize("kind", ["ext4", "xfs"])
def test_a_long_writer_is_refused_in_time_and_can_go_on(site, make_disk, kind):
    site.move_to(make_disk(kind).path / "backing").mount()
    fill(site.backing, leave=3 << 20)
    fd, written = os.open(site / "log", os.O_WRONLY | os.O_CREAT | os.O_APPEND), b""
    with pytest.raises(OSError, match="No space"):
        for turn in range(1000):
            os.write(fd, noise(30000, turn))
            written += noise(30000, turn)
    free_up(site)
    os.write(fd, b"more")
    os.close(fd)
    site.remount()
    assert (site / "log").read_bytes() == written + b"more" and len(written) > 2 << 20


def test_a_file_that_was_emptied_gets_the_last_of_the_room(small_disk):
    (small_disk.mount() / "f").write_bytes(OLD)
    fill(small_disk.backing, leave=40 << 10)
    shell("echo new > f", small_disk.mnt)
    assert (small_disk / "f").read_bytes() == b"new\n"


def test_an_error_that_nobody_heard_stops_the_rename_and_fails_the_unmount(tight):
    assert "No space" in shell(f"{WRITER} > tmp && mv tmp f", tight.mnt, status=1).errors
    assert (tight / "f").read_bytes() == OLD and "tmp: it has lost data" in tight.log
    assert "No space" in run("hufffs", "--unmount", tight.mnt, status=1).errors
    tight.wait(status=1)


@pytest.mark.threads
@pytest.mark.parametrize("flags", [0, EXCHANGE])
@pytest.mark.parametrize("closes_first", [False, True])
def test_a_file_that_lost_data_replaces_nothing(tight, closes_first, flags):
    fd = os.open(tight / "tmp", os.O_RDWR | os.O_CREAT)
    os.write(fd, LARGE)
    if closes_first:
        fails(errno.ENOSPC, os.close, fd)
        free_up(tight)
        os.rename(tight / "tmp", tight / "other")
        os.link(tight / "other", tight / "tmp")
    fails(errno.ENOSPC, rename2, tight / "tmp", tight / "f", flags)
    if not closes_first:
        fails(errno.ENOSPC, os.close, fd)
    assert (tight / "f").read_bytes() == OLD


@pytest.mark.parametrize("empties", [False, True])
def test_once_it_is_written_again_it_may(tight, empties):
    with open(tight / "tmp", "w+b", buffering=0) as file:
        file.write(LARGE)
        fails(errno.ENOSPC, os.fsync, file.fileno())
        free_up(tight)
        if empties:
            file.truncate(0)
        os.pwrite(file.fileno(), LARGE, 0)
        os.fsync(file.fileno())
    os.rename(tight / "tmp", tight / "f")
    tight.remount()
    assert contents(tight.mnt) == {"f": LARGE}


def test_a_new_file_whose_loss_nobody_heard_is_not_copied_as_whole(tight):
    shell(f"{WRITER} > tmp && cp tmp {tight.scratch}/copy", tight.mnt, status=1)
    assert not (tight.scratch / "copy").exists() and "tmp: its writer ended unaware" in tight.log
    free_up(tight)
    shell("echo again > tmp", tight.mnt)
    assert (tight / "tmp").read_bytes() == b"again\n"


def test_a_file_with_older_content_stays_readable_after_such_a_loss(tight):
    shell(f"{WRITER} 1<> f", tight.mnt)
    os.close(os.open(tight / "f", os.O_RDONLY))
    (tight / "f").unlink()


def test_a_later_write_does_not_make_up_for_a_loss_that_nobody_heard(tight):
    shell(f"{WRITER} > tmp", tight.mnt)
    free_up(tight)
    shell(f"{WRITER} 1<> tmp", tight.mnt)
    fails(errno.ENOSPC, os.rename, tight / "tmp", tight / "f")
    assert (tight / "f").read_bytes() == OLD
    (tight / "tmp").unlink()


def test_an_append_to_a_plain_file_is_refused_on_a_full_disk(small_disk):
    (small_disk.backing / "log").write_bytes(noise(4096))
    small_disk.mount()
    fill(small_disk.backing)
    shell("echo line >> log", small_disk.mnt, status=1)
    assert (small_disk / "log").read_bytes() == noise(4096)


def test_a_truncation_that_fails_is_no_loss(small_disk):
    (small_disk.mount() / "f").write_bytes(OLD)
    (small_disk / "g").write_bytes(noise(4090 - 57))  # its blob all but fills a page
    small_disk.remount()
    fill(small_disk.backing)
    fails(errno.ENOSPC, os.truncate, small_disk / "g", 60000)
    free_up(small_disk)
    os.rename(small_disk / "g", small_disk / "f")
    small_disk.remount()
    assert contents(small_disk.mnt) == {"f": noise(4090 - 57)}


def test_sync_reports_each_loss_once(tight):
    fails(errno.ENOSPC, (tight / "tmp").write_bytes, LARGE)
    assert "No space" in run("hufffs", "--sync", tight / "f", status=1).errors
    run("hufffs", "--sync", tight / "f")


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize("flags", [os.O_WRONLY | os.O_APPEND, os.O_WRONLY, os.O_RDWR])
@pytest.mark.parametrize("grow", [lambda fd: os.write(fd, b"more"), lambda fd: os.ftruncate(fd, 2 << 20),
                                  lambda fd: os.posix_fallocate(fd, 1 << 20, 99999)])
def test_no_zeros_follow_a_lost_append(tight, plain, flags, grow):
    if plain:
        shell("echo first > log; ln log link", tight.backing)
    else:
        (tight / "log").write_bytes(b"first\n")
    fd = os.open(tight / "log", flags)
    os.lseek(fd, 0, os.SEEK_END)
    os.write(fd, LARGE)
    fails(errno.ENOSPC, os.fsync, fd)
    free_up(tight)
    with pytest.raises(OSError, match="No space"):
        grow(fd)
        os.fsync(fd)
    os.posix_fadvise(fd, 0, 0, os.POSIX_FADV_DONTNEED)
    with contextlib.suppress(OSError):
        assert bytes(100) not in (tight / "log").read_bytes()
    with contextlib.suppress(OSError):
        os.close(fd)
    for _ in tight.twice():
        assert (b"first\n" + LARGE).startswith((tight / "log").read_bytes())


def test_moving_out_of_a_full_disk_asks_for_room(small_disk):
    (small_disk.mount() / "f").write_bytes(text(9 * BLOCK))
    small_disk.unmount()
    fill(small_disk.backing)
    errors = run("hufffs", "--decompress", small_disk.backing, status=1).errors
    assert "not enough room" in errors and "delete" not in errors
    free_up(small_disk)
    run("hufffs", "--decompress", small_disk.backing)
    assert contents(small_disk.backing) == {"f": text(9 * BLOCK)}


def test_an_error_that_the_disk_gives_only_at_close_reaches_the_program(site, fault):
    """As NFS does."""
    (site.mount(fault=fault) / "f").write_bytes(OLD)
    sync(site / "f")
    fault.fail_closes(errno.EDQUOT)
    fails(errno.EDQUOT, (site / "g").write_bytes, OLD)
    fault.fail_closes(0)
