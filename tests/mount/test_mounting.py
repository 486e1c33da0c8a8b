"""Starting and stopping, books, and what is refused."""

import errno
import fcntl
import os
import signal
import time

import pytest
from harness import (BLOCK, BUILD, COMMANDS, PROJECT, append, contents, fails, is_mounted,
                     needs_root, noise, run, shell, snapshot, text, wait_for)


def refused(site, *words, says, status=1):
    before = snapshot(site.backing)
    errors = run(*words, status=status).errors
    assert errors.count("\n") == 1 and says in errors
    assert not is_mounted(site.mnt) and snapshot(site.backing) == before


def test_the_three_commands_with_relative_paths(site):
    (site.scratch / "backing").symlink_to(site.backing)
    (site.backing / "notes.txt").write_bytes(text(5000))
    done = shell(f"PATH={BUILD}:$PATH; mkbook -R backing/ > book; hufffs backing/ mnt/ --book book;"
                 "cat mnt/notes.txt; findmnt -no FSTYPE mnt; hufffs --unmount mnt/", site.scratch,
                 umask=0o077)
    assert done.stdout == text(5000) + b"fuse.hufffs\n"
    assert "hufffs --compress" in done.errors and done.errors.count("\n") == 1
    assert not is_mounted(site.mnt)


@pytest.mark.disk
def test_a_file_is_stored_as_a_smaller_blob(fs):
    (fs / "f").write_bytes(text(10 * BLOCK))
    for _ in fs.twice():
        assert (fs / "f").stat().st_size == 10 * BLOCK
        assert (fs / "f").stat().st_blocks * 512 < 4 * BLOCK
        assert (fs / "f").read_bytes() == text(10 * BLOCK)
    assert sorted(os.listdir(fs.backing)) == ["@hufffs", "f.hcz"] and os.listdir(fs.mnt) == ["f"]


def test_any_bytes_come_back_through_both_decoders(fs):
    files = {"nothing": b"", "nuls": bytes(200000), "utf16": text(90000).decode().encode("utf-16"),
             "crlf": text(90000).replace(b"\n", b"\r\n"), "token": b"x" * (1 << 20),
             "bad": b"caf\xe9 \xff\xfe\xc0" * 9000, "noise": noise(1 << 20), "text": text(300000)}
    for name, content in files.items():
        (fs / name).write_bytes(content)
    for decoder in "fast", "avl":
        fs.remount("-o", f"decoder={decoder}")
        assert contents(fs.mnt) == files
    assert (fs.backing / "noise.hcz").stat().st_size < 1.01 * (1 << 20)


def test_with_no_book_text_is_no_larger_than_with_gzip(site):
    site.mount()
    for name in "core/blob/index.c", "docs/format.md":
        (site / "f").write_bytes((PROJECT / name).read_bytes())
        gzipped = run("gzip", "-1", "-n", "-c", PROJECT / name).stdout
        assert (site.backing / "f.hcz").stat().st_size <= len(gzipped)


def test_old_blobs_work_under_a_new_book_and_the_last_book_is_remembered(fs, books):
    (fs / "old").write_bytes(text(2 * BLOCK))
    fs.remount("--book", books[1])
    with open(fs / "old", "ab") as file:
        file.write(text(BLOCK).upper())
    fs.remount()
    (fs / "new").write_bytes(text(3000).upper())
    fs.remount()
    assert (fs / "old").read_bytes() == text(2 * BLOCK) + text(BLOCK).upper()
    run("hcz", "-d", fs.backing / "new.hcz", books[1])
    assert len(list(fs.store.glob("*.book"))) == len(list(fs.store.glob("*.spare"))) == 2
    assert all(path.stat().st_mode & 0o077 == 0 for path in [fs.store, *fs.store.iterdir()])


@pytest.mark.disk
@pytest.mark.parametrize("how", ["hufffs --unmount", "fusermount3 -u",
                                 pytest.param("umount", marks=needs_root)])
def test_nothing_is_missing_at_once_after_unmounting(fs, how):
    for turn in range(3):
        with open(fs / "log", "ab") as file:
            file.write(text(100000, turn))
    expected = contents(fs.mnt)
    copy = fs.scratch / "copy"
    # Unless it was waited for, the daemon may remove its marker under the eyes of cp.
    back_up = f"cp -r {fs.backing} copy 2>errors || [ $(grep -vc @hufffs/unclean errors) = 0 ]"
    shell(f"PATH={BUILD}:$PATH; {how} mnt; {back_up}; hufffs {fs.backing} mnt",
          fs.scratch)
    assert contents(fs.mnt) == expected
    fs.unmount()
    fs.backing = copy
    assert contents(fs.mount().mnt) == expected


@pytest.mark.threads
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_loses_nothing_of_an_open_file(fs, number):
    fd = os.open(fs / "f", os.O_WRONLY | os.O_CREAT)
    os.write(fd, text(300000))
    fs.daemon.send_signal(number)
    fs.wait()
    with pytest.raises(OSError):
        os.close(fd)
    assert not is_mounted(fs.mnt) and not (fs.store / "unclean").exists()
    assert (fs.mount() / "f").read_bytes() == text(300000)


def test_unmount_says_when_it_cannot(fs):
    with open(fs / "f", "wb"):
        assert "busy" in run("hufffs", "--unmount", fs.mnt, status=1).errors
    assert "no hufffs is mounted" in run("hufffs", "--unmount", "/", status=1).errors


def test_a_dead_mount_is_named_and_can_be_unmounted(fs):
    fs.mnt.stat()  # which the kernel remembers
    fs.daemon.kill()
    fs.wait(status=None)
    assert "--unmount" in run("hufffs", fs.backing, fs.mnt, status=1).errors
    run("hufffs", "--unmount", f"{fs.mnt}/")
    assert not is_mounted(fs.mnt)


def test_mistakes_are_one_line_and_change_nothing(site, books):
    bad = site.scratch / "bad"
    mount = ("hufffs", site.backing, site.mnt)
    refused(site, "hufffs", site.scratch / "none", site.mnt, says="mkdir")
    refused(site, "hufffs", site.backing, site.scratch / "none", says="mkdir")
    refused(site, *mount, "--book", bad, says="No such file")
    for content, says in (b"", "empty"), (text(99), "not a book"), (books[0].read_bytes()[:-9], "cut"):
        bad.write_bytes(content)
        refused(site, *mount, "--book", bad, says=says)
    for option in "cache=lots", "cache=-1", "decoder=x", "nonsense":
        refused(site, *mount, "-o", option, says=option, status=2)
    refused(site, *mount, "--nonsense", says="--help", status=2)
    refused(site, "hufffs", site.backing, says="mountpoint", status=2)


def test_another_subtype_is_ignored_as_in_release_1(site):
    site.mount("-o", "subtype=x")
    assert run("findmnt", "-no", "FSTYPE", site.mnt).text == "fuse.hufffs\n"


@needs_root
def test_a_missing_fuse_device_is_named(site):
    refused(site, "unshare", "-m", "sh", "-c", f"mount -t tmpfs none /dev && exec {BUILD}/hufffs "
            f"{site.backing} {site.mnt}", says="modprobe fuse")


def test_a_mountpoint_inside_the_backing_directory_is_refused(site):
    (site.backing / "a/b").mkdir(parents=True)
    for inside in site.backing / "a", site.backing / "a/b":
        refused(site, "hufffs", site.backing, inside, says="inside the backing directory")


@pytest.mark.disk
def test_one_writer_or_many_readers(fs):
    second = fs.scratch / "second"
    second.mkdir()
    (fs / "f").write_bytes(b"shared")
    for options in [], ["-o", "ro"]:
        assert "already mounted" in run("hufffs", fs.backing, second, *options, status=1).errors
    fs.remount("-o", "ro")
    assert "already mounted" in run("hufffs", fs.backing, second, status=1).errors
    run("hufffs", fs.backing, second, "-o", "ro")
    try:
        assert (second / "f").read_bytes() == (fs / "f").read_bytes() == b"shared"
    finally:
        run("hufffs", "--unmount", second)


@needs_root
def test_read_only_writes_nothing(fs, books):
    (fs / "f").write_bytes(text(5000))
    fs.unmount()
    stamps = [(path, path.stat().st_ctime_ns) for path in sorted(fs.backing.rglob("*"))]
    fs.mount("-o", "ro", "--book", books[1])
    assert (fs / "f").read_bytes() == text(5000)
    fails(errno.EROFS, (fs / "f").write_bytes, b"")
    fails(errno.EROFS, (fs / "d").mkdir)
    fs.unmount()
    assert stamps == [(path, path.stat().st_ctime_ns) for path in sorted(fs.backing.rglob("*"))]

    run("mount", "--bind", "-o", "ro", fs.backing, fs.backing)
    try:
        assert "-o ro" in run("hufffs", fs.backing, fs.mnt, status=1).errors
        assert (fs.mount("-o", "ro") / "f").read_bytes() == text(5000)
        fs.unmount()
    finally:
        run("umount", "-l", fs.backing)


@needs_root
def test_an_fstab_line_mounts(site, books):
    """mount(8) looks for the command in the system's folders alone."""
    options = f"defaults,nofail,relatime,noatime,x-systemd.automount,book={books[0]}"
    (site.scratch / "fstab").write_text(f"{site.backing} {site.mnt} fuse.hufffs {options} 0 0\n")
    done = run("unshare", "-m", "sh", "-ec", f"mount --bind {BUILD} /usr/local/bin;"
               f"mount -T fstab {site.mnt}; echo hello > mnt/f; cat mnt/f;"
               "/usr/local/bin/hufffs --unmount mnt", cwd=site.scratch)
    assert done.text == "hello\n" and list(site.store.glob("*.book"))


def test_a_file_copied_into_the_backing_directory_appears(fs):
    assert os.listdir(fs.mnt) == [] and not (fs / "late").exists()
    (fs.backing / "late").write_bytes(b"here")
    wait_for((fs / "late").exists)
    assert contents(fs.mnt) == {"late": b"here"}


@pytest.mark.parametrize("command", COMMANDS)
def test_help_and_version(command):
    assert run(command, "--help").text.startswith(f"Usage: {command}")
    assert run(command, "--version").text.startswith(f"{command} 2.")


@pytest.mark.parametrize("how", ["a name with #", "renamed", "fsname"])
def test_unmount_waits_for_the_daemon_wherever_its_backing_directory_is(site, how):
    site.move_to(site.scratch / "back#ing \\043")
    site.mount(*["-o", "fsname=texts"] * (how == "fsname"))
    assert (run("findmnt", "-no", "SOURCE", site.mnt).text == "texts\n") == (how == "fsname")
    if how == "renamed":
        site.move_to(site.backing.rename(site.scratch / "other"))
    with open(site.store / "lock") as lock:
        run("hufffs", "--unmount", site.mnt)
        fcntl.lockf(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
    assert not (site.store / "unclean").exists()
    site.wait()


def test_max_read_works(site):
    (site.mount("-o", "max_read=65536") / "f").write_bytes(text(5 * BLOCK))
    site.remount("-o", "max_read=65536")
    assert (site / "f").read_bytes() == text(5 * BLOCK)


def remount(site, options, status=0):
    """With the helper that mount(8) calls, which finds hufffs in PATH."""
    return run("mount.fuse3", site.backing, site.mnt, "-t", "fuse.hufffs", "-o",
               f"remount,{options},user_id=0,group_id=0,default_permissions", status=status,
               env={"PATH": f"{BUILD}:{os.environ['PATH']}"})


@needs_root
def test_a_remount_to_read_only_settles_all(site, fault):
    (site.mount(fault=fault) / "f").write_bytes(b"one ")
    append(site / "f", b"two")
    remount(site, "ro")
    fails(errno.EROFS, (site / "d").mkdir)
    fault.arm(0)
    fault.skip(100)
    time.sleep(1.2)
    assert fault.calls() == 0
    remount(site, "rw")
    (site / "d").mkdir()


@needs_root
def test_a_read_only_mount_stays_so_through_a_remount(fs):
    (fs / "f").write_bytes(b"kept")
    fs.remount("-o", "ro")
    before = snapshot(fs.backing)
    assert "mount it anew" in remount(fs, "rw", status=1).errors
    run("mount", "-i", "-o", "remount,rw", fs.mnt)
    for script in ("mkdir d", "touch g", "rm f", "mv f g", "ln f g", "chmod 0 f", ": > f",
                   "setfattr -n user.a f"):
        assert "Read-only" in shell(script, fs.mnt, status=1).errors
    assert snapshot(fs.backing) == before
