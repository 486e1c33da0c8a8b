"""Rarely used calls, and backing disks of unusual habits."""

import ctypes
import errno
import fcntl
import os
import signal
import struct
import threading

import pytest
from harness import BLOCK, contents, is_mounted, needs, needs_root, run, text, wait_for

libc = ctypes.CDLL(None, use_errno=True)
AT_FDCWD, AT_SYMLINK_FOLLOW = -100, 0x400


@needs_root
@pytest.mark.parametrize("same_daemon", [True, False])
def test_a_file_handle_never_opens_another_file(fs, same_daemon):
    for number in range(100):
        (fs / str(number)).write_text(str(number))
    fs.remount()
    handles = [ctypes.create_string_buffer(struct.pack("I", 128), 136) for _ in range(50)]
    for number, handle in enumerate(handles):
        assert libc.name_to_handle_at(AT_FDCWD, bytes(fs / str(number)), handle, bytes(8), 0) == 0
    run("mount", "-i", "-o", "remount", fs.mnt) if same_daemon else fs.remount()
    for number in range(50, 100):
        (fs / str(number)).stat()
    top = os.open(fs.mnt, os.O_RDONLY)
    opened = [(libc.open_by_handle_at(top, handle, os.O_RDONLY), ctypes.get_errno()) for handle in handles]
    found = [os.read(fd, 9) if fd >= 0 else error for fd, error in opened]
    for fd in [top] + [fd for fd, _ in opened if fd >= 0]:
        os.close(fd)
    assert all(result in (b"%d" % number, errno.ESTALE) for number, result in enumerate(found))


class Listing:
    def __init__(self, path):
        libc.opendir.restype = libc.readdir64.restype = ctypes.c_void_p
        libc.telldir.restype = ctypes.c_long
        self.stream = ctypes.c_void_p(libc.opendir(bytes(path)))

    def rest(self):
        """The name, the inode number and the position after it, of each entry. It closes the folder."""
        found = []
        while entry := libc.readdir64(self.stream):
            found.append((ctypes.string_at(entry + 19), ctypes.c_uint64.from_address(entry).value,
                          libc.telldir(self.stream)))
        libc.closedir(self.stream)
        return found


def test_positions_in_a_listing_fit_32_bits_and_can_be_sought(fs):
    for number in range(500):
        (fs / str(number)).touch()
    entries = Listing(fs.mnt).rest()
    assert len(entries) == 502 and all(0 < position < 1 << 31 for _, _, position in entries)
    (fs / entries[50][0].decode()).unlink()
    listing = Listing(fs.mnt)
    libc.seekdir(listing.stream, ctypes.c_long(entries[99][2]))
    assert listing.rest() == entries[100:]


def test_dot_dot_follows_a_moved_folder(fs):
    (fs / "a/d").mkdir(parents=True)
    (fs / "b").mkdir()
    Listing(fs / "a/d").rest()
    os.rename(fs / "a/d", fs / "b/d")
    assert Listing(fs / "b/d").rest()[1][:2] == (b"..", (fs / "b").stat().st_ino)


def test_an_open_file_can_be_linked_when_no_known_name_is_left(fs):
    (fs / "a").write_bytes(b"kept")
    os.link(fs / "a", fs / "b")
    fs.remount()
    with open(fs / "a") as file:
        os.unlink(fs / "a")
        path = b"/proc/self/fd/%d" % file.fileno()
        assert libc.linkat(AT_FDCWD, path, AT_FDCWD, bytes(fs / "c"), AT_SYMLINK_FOLLOW) == 0
    assert contents(fs.mnt) == {"b": b"kept", "c": b"kept"}


def test_an_open_waits_for_a_lease_on_the_blob(fs):
    (fs / "f").write_bytes(b"text")
    fs.remount()
    with open(fs.backing / "f.hcz") as blob:
        fcntl.fcntl(blob, fcntl.F_SETSIG, signal.SIGURG)
        fcntl.fcntl(blob, fcntl.F_SETLEASE, fcntl.F_WRLCK)
        release = threading.Timer(0.2, fcntl.fcntl, [blob, fcntl.F_SETLEASE, fcntl.F_UNLCK])
        release.start()
        assert (fs / "f").read_bytes() == b"text"
        release.join()


def read_asynchronously(fd, size, offset):
    io_setup, io_destroy, io_getevents, io_submit = {"x86_64": range(206, 210),
                                                     "aarch64": (0, 1, 4, 2)}[os.uname().machine]
    context, buffer, event = ctypes.c_ulong(), ctypes.create_string_buffer(size), (ctypes.c_long * 4)()
    request = ctypes.create_string_buffer(
        struct.pack("16xHhIQQq16x", 0, 0, fd, ctypes.addressof(buffer), size, offset))
    one = ctypes.c_long(1)
    assert libc.syscall(io_setup, 1, ctypes.byref(context)) == 0
    assert libc.syscall(io_submit, context, one, ctypes.byref(ctypes.pointer(request))) == 1
    assert libc.syscall(io_getevents, context, one, one, event, None) == 1
    libc.syscall(io_destroy, context)
    return buffer.raw[:event[2]]


def test_an_asynchronous_direct_read_sees_a_hole_before_dirty_pages(fs):
    with open(fs / "f", "wb", buffering=0) as file:
        direct = os.open(fs / "f", os.O_RDONLY | os.O_DIRECT)
        os.pwrite(file.fileno(), b"end", 4 * BLOCK)
        found = read_asynchronously(direct, 4096, BLOCK)
        os.close(direct)
    assert found == bytes(4096)


def test_seeking_in_a_deleted_file_finds_unflushed_data(fs):
    with open(fs / "f", "wb", buffering=0) as file:
        os.unlink(fs / "f")
        os.pwrite(file.fileno(), b"data", 3 * BLOCK)
        assert os.lseek(file.fileno(), 0, os.SEEK_DATA) == 3 * BLOCK


@pytest.fixture
def exfat(site):
    """The site, with its backing directory on a disk that ignores case."""
    image, top = site.scratch / "image", site.scratch / "disk"
    top.mkdir()
    run("truncate", "-s", "100M", image)
    run("mkfs.exfat", image)
    device = run("losetup", "--find", "--show", image).text.strip()
    try:
        run("mount.exfat-fuse", device, top)
        yield site.move_to(top / "backing")
        site.unmount()
    finally:
        if site.daemon:
            site.kill()
        if is_mounted(top):
            run("umount", "-l", top)
        run("losetup", "--detach", device)


@needs_root
@needs("mkfs.exfat", "mount.exfat-fuse")
@pytest.mark.parametrize("plain", [False, True])
def test_a_rename_that_changes_only_the_case(exfat, plain):
    exfat.mount()
    ((exfat.backing if plain else exfat.mnt) / "readme").write_bytes(text(900))
    run("mv", exfat / "readme", exfat / "README")
    wait_for(lambda: not [name for name in os.listdir(exfat.backing) if "hidden" in name])
    for _ in exfat.twice():
        assert contents(exfat.mnt) == {"README": text(900)}
