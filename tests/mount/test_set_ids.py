"""Setuid, setgid and capabilities after each kind of change by each kind of caller, beside ext4."""

import ctypes
import itertools
import json
import mmap
import os
import shutil
import struct

import pytest
from harness import BUILD, NOBODY, needs_root, run

pytestmark = needs_root

libc = ctypes.CDLL(None, use_errno=True)
OTHER, TEAM = 1201, 1300
CAPABILITY, LOW_PORTS = "security.capability", struct.pack("<5I", 2 << 24, 1 << 10, 0, 0, 0)
CAP_FSETID, PR_SET_KEEPCAPS, PR_SET_DUMPABLE, CLONE_NEWUSER = 4, 8, 4, 0x10000000


def become(uid, gid=None, groups=(), capabilities=None):
    libc.prctl(PR_SET_KEEPCAPS, 1)
    os.setgroups(groups)
    os.setgid(uid if gid is None else gid)
    os.setuid(uid)
    if capabilities is not None:
        header = struct.pack("Ii", 0x20080522, 0)
        sets = struct.pack("6I", capabilities, capabilities, 0, 0, 0, 0)
        assert libc.capset(ctypes.create_string_buffer(header), sets) == 0


def become_root_of_a_namespace():
    become(OTHER)
    libc.prctl(PR_SET_DUMPABLE, 1)
    assert libc.unshare(CLONE_NEWUSER) == 0
    with open("/proc/self/uid_map", "w") as file:
        file.write(f"0 {OTHER} 1")


CALLERS = {
    "root": lambda: None,
    "root without CAP_FSETID": lambda: become(0, capabilities=0xffff & ~(1 << CAP_FSETID)),
    "owner": lambda: become(NOBODY),
    "owner in the group": lambda: become(NOBODY, groups=[5, TEAM]),
    "member": lambda: become(OTHER, TEAM),
    "member by another group": lambda: become(OTHER, groups=[5, TEAM, 2000]),
    "stranger": lambda: become(OTHER),
    "stranger with CAP_FSETID": lambda: become(OTHER, capabilities=1 << CAP_FSETID),
    "root of a namespace": become_root_of_a_namespace,
}


def opened(action, flags=os.O_RDWR):
    def change(path):
        fd = os.open(path, flags)
        try:
            action(fd)
        finally:
            os.close(fd)

    return change


def allocate(mode):
    return opened(lambda fd: libc.fallocate(fd, mode, ctypes.c_long(2), ctypes.c_long(9000)))


def write_mapped(fd):
    with mmap.mmap(fd, 0) as mapped:
        mapped[0] = ord("P")
        mapped.flush()


def splice(fd):
    out, into = os.pipe()
    os.write(into, b"more")
    os.splice(out, fd, 4)


CHANGES = {
    "write": opened(lambda fd: os.write(fd, b"more")),
    "empty write": opened(lambda fd: os.write(fd, b"")),
    "append": opened(lambda fd: os.write(fd, b"more"), os.O_WRONLY | os.O_APPEND),
    "synchronous write": opened(lambda fd: os.write(fd, b"more"), os.O_WRONLY | os.O_SYNC),
    "direct write": opened(lambda fd: os.write(fd, mmap.mmap(-1, 4096)), os.O_WRONLY | os.O_DIRECT),
    "mapped write": opened(write_mapped),
    "mapped write and write": opened(lambda fd: (write_mapped(fd), os.write(fd, b"more"))),
    "splice": opened(splice),
    "copy_file_range": opened(lambda fd: os.copy_file_range(fd, fd, 2, 0, 4)),
    "open": opened(lambda fd: None),
    "O_TRUNC": opened(lambda fd: None, os.O_WRONLY | os.O_TRUNC),
    "truncate": lambda path: os.truncate(path, 3),
    "truncate to its size": lambda path: os.truncate(path, 7),
    "ftruncate": opened(lambda fd: os.ftruncate(fd, 99)),
    "fallocate": allocate(0),
    "punch": allocate(3),
    "touch": os.utime,
    "chown to nothing": lambda path: os.chown(path, -1, -1),
    "chown": lambda path: os.chown(path, NOBODY, -1),
    "chgrp": lambda path: os.chown(path, -1, NOBODY),
}
MODES = [0o777, 0o4777, 0o2777, 0o2767, 0o6767]


def name_of(*case):
    return ", ".join(map(str, case))


def make_files(top, group):
    for case in itertools.product(CALLERS, CHANGES, MODES, [False, True]):
        path = top / name_of(*case)
        path.write_bytes(b"program")
        os.chown(path, NOBODY, group)
        path.chmod(case[2])
        if case[3]:
            os.setxattr(path, CAPABILITY, LOW_PORTS)


def change_files(top):
    """Gives the error of each change that fails."""
    errors = {}
    for caller, switch in CALLERS.items():
        out, into = os.pipe()
        if (child := os.fork()) == 0:
            try:
                switch()
                for case in itertools.product(CHANGES, MODES, [False, True]):
                    try:
                        CHANGES[case[0]](top / name_of(caller, *case))
                    except OSError as error:
                        errors[name_of(caller, *case)] = error.errno
                with open(into, "w") as pipe:
                    json.dump(errors, pipe)
            finally:
                os._exit(0)
        os.close(into)
        with open(out) as pipe:
            errors = json.load(pipe)
        os.waitpid(child, 0)
    return errors


def state(top):
    return {path.name: (oct(path.stat().st_mode), os.listxattr(path), path.read_bytes()[:9])
            for path in top.iterdir()}


@pytest.fixture
def ext4(make_disk):
    top = make_disk("ext4").path / "files"
    top.mkdir()
    return top


@pytest.mark.parametrize("form", ["plain", "blob", "packed"])
def test_every_change_by_every_caller(site, ext4, form):
    make_files(ext4, TEAM)
    make_files(site.backing, TEAM)
    if form != "plain":
        run("hufffs", "--pack" if form == "packed" else "--compress", site.backing)
    site.mount("-o", "allow_other")
    errors = change_files(ext4)
    assert change_files(site.mnt) == errors
    for name in errors:  # the one known difference: FUSE removes them before it lets us refuse
        if "chown to nothing" in name and name.endswith("True"):
            os.removexattr(ext4 / name, CAPABILITY)
    for _ in site.twice():
        assert state(site.mnt) == state(ext4)


def test_a_daemon_that_is_not_root_clears_no_more(site, ext4):
    shutil.copy(BUILD / "hufffs", site.scratch)
    os.chown(site.backing, NOBODY, NOBODY)
    for top in ext4, site.backing:
        make_files(top, NOBODY)
        for path in top.glob("*True"):  # it has no right to store capabilities
            path.unlink()
    run("mount.fuse3", site.backing, site.mnt, "-t", "fuse.hufffs", "-o",
        "allow_other,setuid=nobody,drop_privileges", env={"PATH": f"{site.scratch}:{os.environ['PATH']}"})
    try:
        assert change_files(site.mnt) == change_files(ext4)
        assert state(site.mnt) == state(ext4)
    finally:
        run("hufffs", "--unmount", site.mnt)
    assert state(site.mount().mnt) == state(ext4)


def test_what_is_set_between_two_writes_goes_with_the_second(fs):
    fs.remount("-o", "allow_other")
    with open(fs / "f", "wb", buffering=0) as file:
        file.write(b"one")
        os.setxattr(file.fileno(), CAPABILITY, LOW_PORTS)
        file.write(b"two")
        assert os.listxattr(file.fileno()) == []
        os.chmod(file.fileno(), 0o4777)
        run("echo", stdout=file, user=OTHER)
        assert os.stat(file.fileno()).st_mode == 0o100777


def test_chown_clears_setuid_of_a_fifo_and_not_of_a_folder(fs):
    os.mkfifo(fs / "fifo")
    os.mkdir(fs / "folder")
    for path in fs.mnt.iterdir():
        path.chmod(0o6777)
        os.chown(path, -1, -1)
    assert [(fs / name).stat().st_mode & 0o7777 for name in ("fifo", "folder")] == [0o777, 0o6777]
