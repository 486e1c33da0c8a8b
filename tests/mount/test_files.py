"""The content of files: what programs may do to it, and what they must see."""

import errno
import fcntl
import mmap
import os
import random
import shutil
import stat

import pytest
from harness import BLOCK, fails, noise, overwrite, run, shell, text, wait_for

pytestmark = [pytest.mark.disk, pytest.mark.packed_too]


def fallocate(path, offset, length, *flags):
    run("fallocate", *flags, "-o", str(offset), "-l", str(length), path)


@pytest.mark.parametrize("seed", range(2))
def test_random_changes_match_a_plain_file(site, books, seed):
    fs = site.mount("--book", books[0], "-o", "cache=1M" if seed else "cache=32M")
    chance = random.Random(seed)
    pool = text(1 << 19) + bytes(1 << 17) + noise(1 << 17)
    paths = fs / "f", fs.scratch / "f"
    for path in paths:
        path.touch()
    for step in range(300):
        offset, size = chance.randrange(24 * BLOCK), 1 + chance.randrange(1 << chance.randrange(19))
        start, action = chance.randrange(len(pool) - size), chance.randrange(12)
        for path in paths:
            if action == 0:
                os.truncate(path, offset)
            elif action == 1:
                fallocate(path, offset, size, "--punch-hole")
            else:
                overwrite(path, offset, pool[start:start + size], sync=action == 2)
        if step % 50 == 49:
            fs.remount()
            assert paths[0].read_bytes() == paths[1].read_bytes()
    fs.check()


def test_append_after_write(fs):
    shell("echo a > f; echo b >> f", fs.mnt)
    for _ in fs.twice():
        assert (fs / "f").read_text() == "a\nb\n"


def test_truncating_by_path_under_open_handles(fs):
    with open(fs / "f", "wb", buffering=0) as writer, open(fs / "f", "rb", buffering=0) as reader:
        writer.write(text(3 * BLOCK))
        assert reader.read(10) == text(3 * BLOCK)[:10]
        os.truncate(fs / "f", 100)
        assert reader.read() == text(3 * BLOCK)[10:100]
        writer.write(b"end")
    for _ in fs.twice():
        assert (fs / "f").read_bytes() == text(3 * BLOCK)[:100].ljust(3 * BLOCK, b"\0") + b"end"


def test_a_huge_hole_takes_no_space(fs):
    """It also shows that files past 4 GiB work."""
    run("truncate", "-s", "100G", fs / "f")
    overwrite(fs / "f", (5 << 30) - 3, b"across")
    for _ in fs.twice():
        assert (fs / "f").stat().st_size == 100 << 30
        with open(fs / "f", "rb") as file:
            assert os.pread(file.fileno(), 8, (5 << 30) - 4) == b"\0across\0"
    assert (fs.backing / "f.hcz").stat().st_size < 8192
    fails(errno.EFBIG, os.truncate, fs / "f", 1 << 50)


def test_seeking_data_and_holes(fs):
    (fs / "f").write_bytes(text(6 * BLOCK))
    fallocate(fs / "f", BLOCK - 1, 2 * BLOCK + 2, "--punch-hole")
    os.truncate(fs / "f", 20 * BLOCK)
    for _ in fs.twice():
        with open(fs / "f", "rb") as file:
            assert file.seek(5, os.SEEK_DATA) == 5
            assert file.seek(5, os.SEEK_HOLE) == BLOCK
            assert file.seek(BLOCK, os.SEEK_DATA) == 3 * BLOCK
            assert file.seek(3 * BLOCK, os.SEEK_HOLE) == 6 * BLOCK
            fails(errno.ENXIO, file.seek, 6 * BLOCK, os.SEEK_DATA)
            fails(errno.ENXIO, file.seek, 20 * BLOCK, os.SEEK_HOLE)


@pytest.mark.threads
def test_unflushed_data_is_not_taken_for_a_hole(fs):
    for number, command in enumerate(["cp --sparse=always {} ..", "tar -Scf - {} | tar -C .. -xf -"]):
        with open(fs / f"f{number}", "wb", buffering=0) as file:
            file.seek(10 * BLOCK)
            file.write(text(BLOCK))
            assert os.fstat(file.fileno()).st_blocks > 0
            assert os.lseek(file.fileno(), 0, os.SEEK_DATA) == 10 * BLOCK
            file.seek(20 * BLOCK)
            file.write(b"more")
            shell(command.format(f"f{number}"), fs.mnt)
        copy = (fs.scratch / f"f{number}").read_bytes()
        assert copy == bytes(10 * BLOCK) + text(BLOCK) + bytes(9 * BLOCK) + b"more"


def test_fallocate(fs):
    (fs / "f").write_bytes(text(1000))
    fallocate(fs / "f", 0, 5000)
    fallocate(fs / "f", 0, 9000, "--keep-size")
    fallocate(fs / "f", 10, 20, "--zero-range")
    assert run("fallocate", "--collapse-range", "-l", "4096", fs / "f", status=1).errors
    with open(fs / "f", "r+b") as file:
        fails(errno.ENOSPC, os.posix_fallocate, file.fileno(), 0, 1 << 45)
    for _ in fs.twice():
        assert (fs / "f").read_bytes() == text(1000)[:10] + bytes(20) + text(1000)[30:] + bytes(4000)


def test_copy_file_range(fs):
    with open(fs / "a", "w+b", buffering=0) as source, open(fs / "b", "wb") as target:
        source.write(text(3 * BLOCK))
        assert os.copy_file_range(source.fileno(), target.fileno(), 2 * BLOCK, 7, 3) == 2 * BLOCK
    for _ in fs.twice():
        assert (fs / "b").read_bytes() == bytes(3) + text(3 * BLOCK)[7:2 * BLOCK + 7]


def test_a_shared_mapping_outlives_its_descriptor(fs):
    (fs / "f").write_bytes(text(2 * BLOCK))
    with open(fs / "f", "r+b") as file:
        mapping = mmap.mmap(file.fileno(), 0)
    mapping[BLOCK - 2:BLOCK + 2] = b"MMAP"
    mapping.close()
    for _ in fs.twice():
        assert (fs / "f").read_bytes()[BLOCK - 3:BLOCK + 2] == text(2 * BLOCK)[BLOCK - 3:][:1] + b"MMAP"


def test_direct_io(fs):
    (fs.scratch / "in").write_bytes(text(5 * BLOCK + 11))
    shell("dd if=../in of=f oflag=direct bs=12288; dd if=f iflag=direct bs=1M | cmp - ../in", fs.mnt)
    fs.remount()
    assert (fs / "f").read_bytes() == text(5 * BLOCK + 11)


def test_a_program_runs_from_the_mount(fs):
    shutil.copy("/bin/echo", fs / "echo")
    for _ in fs.twice():
        assert run(fs / "echo", "hello").text == "hello\n"


def test_locks_exclude_other_processes(fs):
    with open(fs / "f", "wb") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        run("flock", "-n", fs / "f", "true", status=1)
        fcntl.flock(file, fcntl.LOCK_UN)
        run("flock", "-n", fs / "f", "true")
        fcntl.lockf(file, fcntl.LOCK_EX, 10)
        attempt = "import fcntl, sys; fcntl.lockf(open('f', 'ab'), 6, 1, int(sys.argv[1]))"
        run("python3", "-c", attempt, "5", cwd=fs.mnt, status=1)
        run("python3", "-c", attempt, "10", cwd=fs.mnt)


def test_hard_links_share_everything(fs):
    (fs / "a").write_bytes(b"one ")
    os.link(fs / "a", fs / "b")
    shell("printf two >> b", fs.mnt)
    for _ in fs.twice():
        a, b = (fs / "a").stat(), (fs / "b").stat()
        assert (a.st_ino, a.st_size, a.st_nlink) == (b.st_ino, 7, 2)
        assert (fs / "a").read_bytes() == b"one two"


def test_an_open_file_outlives_its_name_and_its_folder(fs):
    (fs / "d").mkdir()
    with open(fs / "d/f", "w+b", buffering=0) as file:
        file.write(text(BLOCK))
        os.unlink(fs / "d/f")
        os.rmdir(fs / "d")
        file.write(b"more")
        os.fsync(file.fileno())
        os.utime(file.fileno(), (5, 5))
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        assert os.pread(file.fileno(), 2 * BLOCK, 0) == text(BLOCK) + b"more"
        assert os.fstat(file.fileno()).st_nlink == 0 and os.fstat(file.fileno()).st_mtime == 5
        assert os.listdir(fs.mnt) == [] and os.listdir(fs.backing) == ["@hufffs"]


def test_times_and_modes_survive_our_own_later_writes(fs):
    (fs / "f").write_bytes(text(BLOCK))
    with open(fs / "f", "ab", buffering=0) as file:
        file.write(text(BLOCK))
        os.chmod(fs / "f", 0o4755)
        os.utime(fs / "f", ns=(1_000_000_123, 2_000_000_456))
    for _ in fs.twice():
        (fs / "f").read_bytes()
        status = (fs / "f").stat()
        assert (status.st_atime_ns, status.st_mtime_ns) == (1_000_000_123, 2_000_000_456)
        assert stat.S_IMODE(status.st_mode) == 0o4755


@pytest.mark.threads
def test_a_time_that_is_set_while_blocks_are_being_stored_stays(fs):
    content = b"a" * 16 * BLOCK
    for number in range(400):
        with open(fs / str(number), "wb", buffering=0) as file:
            file.write(content)
            os.utime(file.fileno(), (number, number))
    fs.remount()
    assert [(fs / str(number)).stat().st_mtime for number in range(400)] == list(range(400))


@pytest.mark.parametrize("change", ["echo >> f", ": > f", "truncate -s 5 f", "fallocate -l 1M f"])
def test_a_change_moves_the_mtime(fs, change):
    (fs / "f").write_bytes(text(100))
    os.utime(fs / "f", (1000, 1000))
    shell(change, fs.mnt)
    seen = (fs / "f").stat().st_mtime_ns
    fs.remount()
    assert (fs / "f").stat().st_mtime_ns == seen > 10**18


def test_extended_attributes(fs):
    (fs / "f").touch()
    (fs / "d").mkdir()
    for path in fs / "f", fs / "d":
        os.setxattr(path, "user.a", b"\0value")
        os.setxattr(path, "user.empty", b"")
        os.setxattr(path, "user.gone", b"x")
        os.removexattr(path, "user.gone")
        fails(errno.EEXIST, os.setxattr, path, "user.a", b"", os.XATTR_CREATE)
    for _ in fs.twice():
        for path in fs / "f", fs / "d":
            assert sorted(os.listxattr(path)) == ["user.a", "user.empty"]
            assert os.getxattr(path, "user.a") == b"\0value"
            fails(errno.ENODATA, os.getxattr, path, "user.gone")


def test_statfs_and_syncing_a_folder(fs):
    assert os.statvfs(fs.mnt).f_blocks == os.statvfs(fs.backing).f_blocks
    assert os.pathconf(fs.mnt, "PC_NAME_MAX") == 255
    run("sync", fs.mnt)


def test_closed_files_keep_no_descriptor(fs):
    shell("mkdir d; for i in $(seq 50); do echo $i > d/$i; cat d/$i; mv d/$i d/x$i; done; rm d/x1*",
          fs.mnt)
    wait_for(lambda: not [name for name, mode in fs.descriptors()
                          if stat.S_ISREG(mode) and ".hcz" in name])
