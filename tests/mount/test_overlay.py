"""What overlayfs needs of its upper layer: nameless files and whiteouts."""

import ctypes
import errno
import os
import stat
import struct

import pytest
from harness import (BLOCK, contents, each_call, fails, fill, many_files, needs_root, run, shell, text,
                     wait_for)

libc = ctypes.CDLL(None, use_errno=True)
AT_FDCWD, RENAME_NOREPLACE, RENAME_WHITEOUT = -100, 1, 4


def nameless(folder, flags=0):
    return open(os.open(folder, os.O_TMPFILE | os.O_RDWR | flags, 0o666), "r+b", buffering=0)


def give_name(file, path):
    os.link(f"/proc/self/fd/{file.fileno()}", path, src_dir_fd=file.fileno(), follow_symlinks=True)


@pytest.mark.packed_too
@pytest.mark.parametrize("name", ["f", "n" * 255, "f.hcz"])
def test_a_nameless_file_is_linked(site, name):
    (site.backing / "d").mkdir()
    site.mount()
    folder = (site / "d").stat()
    umask = os.umask(0o027)
    with nameless(site / "d") as file:
        os.umask(umask)
        file.write(text(3 * BLOCK))
        status = os.stat(file.fileno())
        assert (status.st_nlink, status.st_mode) == (0, 0o100640)
        assert os.listdir(site / "d") == [] and (site / "d").stat().st_mtime_ns == folder.st_mtime_ns
        give_name(file, site / "d" / name)
        file.write(b"end")
    for _ in site.twice():
        assert contents(site / "d") == {name: text(3 * BLOCK) + b"end"}
        assert ((site / "d" / name).stat().st_ino, (site / "d" / name).stat().st_nlink) == (status.st_ino, 1)


def test_one_that_gets_no_name_leaves_nothing(fs):
    def held():
        return [path for path, _ in fs.descriptors() if path.startswith(f"{fs.backing}/#")]

    with nameless(fs.mnt, os.O_EXCL) as file:
        file.write(text(BLOCK))
        os.fsync(file.fileno())
        fails(errno.ENOENT, give_name, file, fs / "f")
        assert held()
    wait_for(lambda: not held())
    assert fs.loose() == []


def test_its_book_outlasts_a_prune(fs, books):
    with nameless(fs.mnt) as file:
        file.write(text(BLOCK))
        os.fsync(file.fileno())
        run("hufffs", "--compress", fs.mnt, "--book", books[1])
        run("hufffs", "--prune", fs.mnt)
        give_name(file, fs / "f")
    fs.remount()
    assert (fs / "f").read_bytes() == text(BLOCK)


def rename(source, target, flags=RENAME_WHITEOUT):
    done = libc.renameat2(AT_FDCWD, bytes(source), AT_FDCWD, bytes(target), flags)
    return ctypes.get_errno() if done < 0 else 0


def is_whiteout(path):
    return stat.S_ISCHR(path.lstat().st_mode) and path.lstat().st_rdev == 0


@pytest.mark.packed_too
@pytest.mark.parametrize("name", ["f", "n" * 255, "f.hcz"])
def test_a_rename_leaves_a_whiteout(site, name):
    (site.backing / "plain").write_bytes(b"old")
    (site.mount() / name).write_bytes(b"new")
    (site / "d").mkdir()
    site.remount()
    assert rename(site / name, site / "plain", RENAME_WHITEOUT | RENAME_NOREPLACE) == errno.EEXIST
    assert rename(site / "d", site / "plain") == errno.ENOTDIR
    assert rename(site / name, site / "plain") == rename(site / "d", site / "e") == 0
    for _ in site.twice():
        assert contents(site.mnt) == {"plain": b"new", name: None, "d": None, "e": None}
        assert is_whiteout(site / name) and is_whiteout(site / "d")
    site.unmount()
    site.check()


def test_a_rename_that_has_no_room_for_its_whiteout_changes_nothing(site, make_disk):
    make_disk("ext4", site.backing, "-m0")
    (site.mount() / "f.hcz").write_bytes(b"text")
    (site / "first").touch()
    assert rename(site / "first", site / "second") == 0
    run("hufffs", "--sync", site.mnt)
    fill(site.backing)
    shell("for n in {1..999}; do mkdir lost+found/$n || exit 0; done; false", site.backing)
    assert rename(site / "f.hcz", site / "moved") == errno.ENOSPC
    site.remount()
    assert (site / "f.hcz").read_bytes() == b"text" and not (site / "moved").exists()
    site.unmount()


@pytest.mark.parametrize("folder", [".", "d"])
def test_a_kill_leaves_the_file_or_its_whiteout(site, fault, folder):
    for call in each_call():
        source, target = site / f"{folder}/from{call}", site / f"to{call}"
        fault.arm(0)
        site.mount(fault=fault)
        source.parent.mkdir(exist_ok=True)
        source.write_bytes(b"text")
        fault.arm(call)
        failed = rename(source, target)
        site.kill()
        site.mount()
        assert (target if target.exists() else source).read_bytes() == b"text"
        assert is_whiteout(source) == target.exists()
        site.unmount()
        if not failed:
            break
    assert call > 3


@needs_root
@pytest.mark.packed_too
def test_it_is_the_upper_layer_of_overlayfs(site):
    lower, merged, model = (site.scratch / name for name in ("lower", "merged", "model"))
    many_files(lower, 30)
    run("cp", "-a", lower, model)
    merged.mkdir()
    shell("mkdir upper work", site.mount().mnt)
    script = ("echo more >> d0/e0/f0; mv d0/e0/f6 d1/moved; mv d0/e0/f0 d0/e0/f12; rm d0/e1/f3;"
              "rm -r d2; mkdir d2;"
              "echo new > d2/new; echo again > d0/e1/f3; chmod 600 d1/e1/f1; ln d1/e1/f7 link")
    shell(script, model)
    for work in script, "true":
        run("mount", "-t", "overlay", "overlay", merged, "-o",
            f"lowerdir={lower},upperdir={site / 'upper'},workdir={site / 'work'}")
        try:
            shell(work, merged)
            assert contents(merged) == contents(model)
        finally:
            run("umount", merged)
        assert is_whiteout(site / "upper/d0/e0/f6")
        site.remount()


@needs_root
def test_a_file_that_overlayfs_copies_up_keeps_its_privileges(site):
    lower, merged = site.scratch / "lower", site.scratch / "merged"
    low_ports = struct.pack("<5I", 2 << 24, 1 << 10, 0, 0, 0)
    shell("mkdir lower merged", site.scratch)
    for name in "touched", "given":
        (lower / name).write_bytes(text(999))
        os.chown(lower / name, 5, 6)
        (lower / name).chmod(0o6755)
        os.setxattr(lower / name, "security.capability", low_ports)
    shell("mkdir upper work", site.mount().mnt)
    run("mount", "-t", "overlay", "overlay", merged, "-o",
        f"lowerdir={lower},upperdir={site / 'upper'},workdir={site / 'work'}")
    try:
        shell("touch -h touched; chown 7 given", merged)
    finally:
        run("umount", merged)
    for _ in site.twice():
        assert (site / "upper/touched").stat().st_mode == 0o106755
        assert (site / "upper/given").stat().st_mode == 0o100755
        assert os.getxattr(site / "upper/touched", "security.capability") == low_ports
        fails(errno.ENODATA, os.getxattr, site / "upper/given", "security.capability")
