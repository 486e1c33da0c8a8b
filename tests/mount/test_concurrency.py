"""Many readers and writers at once."""

import os
import random
from concurrent.futures import ThreadPoolExecutor

import pytest
from harness import BLOCK, contents, text

pytestmark = [pytest.mark.threads, pytest.mark.disk]


def in_parallel(function, count):
    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(function, range(count)))


def read_from_daemon(fd, size, offset):
    os.posix_fadvise(fd, 0, 0, os.POSIX_FADV_DONTNEED)
    return os.pread(fd, size, offset)


def test_no_file_shows_anothers_bytes(fs):
    def churn(worker):
        for turn in range(100):
            path, content = fs / f"{worker}-{turn % 3}", text(3000 + turn, worker)
            path.write_bytes(content)
            with open(path, "rb") as file:
                assert read_from_daemon(file.fileno(), BLOCK, 0) == content
            path.unlink()

    in_parallel(churn, 6)
    for _ in fs.twice():
        assert contents(fs.mnt) == {}


@pytest.mark.parametrize("starts_plain", [False, True])
def test_writers_and_readers_share_one_file(site, books, starts_plain):
    workers, stripe, stripes = 6, 20000, 12  # so that workers share blocks
    if starts_plain:
        (site.backing / "f").write_bytes(bytes(workers * stripe * stripes))
    site.mount("--book", books[0], "-o", "cache=512K")
    pool = text(2 * stripe)

    def work(worker):
        chance = random.Random(worker)
        latest = {}
        fd = os.open(site / "f", os.O_RDWR | os.O_CREAT)
        for turn in range(80):
            offset = (chance.randrange(stripes) * workers + worker) * stripe
            latest[offset] = pool[chance.randrange(stripe):][:stripe]
            os.pwrite(fd, latest[offset], offset)
            if turn % 9 == worker:
                os.fsync(fd)
            offset = chance.choice(list(latest))
            assert read_from_daemon(fd, stripe, offset) == latest[offset]
        os.close(fd)
        return latest

    results = in_parallel(work, workers)
    site.remount()
    content = (site / "f").read_bytes()
    assert all(content[at:at + stripe] == data for latest in results for at, data in latest.items())


def test_readers_always_find_a_file_that_is_being_replaced(fs):
    versions = [text(2000, number) for number in range(100)]
    (fs / "f").write_bytes(versions[0])

    def work(worker):
        for version in versions:
            if worker == 0:
                (fs / "new").write_bytes(version)
                os.rename(fs / "new", fs / "f")
            else:
                assert (fs / "f").read_bytes() in versions
                assert "f" in os.listdir(fs.mnt)

    in_parallel(work, 4)


def test_folders_move_under_their_users(fs):
    (fs / "a/b").mkdir(parents=True)
    folder = os.open(fs / "a/b", os.O_PATH)

    def work(worker):
        for turn in range(100):
            if worker == 0:
                os.rename(*[fs / "a", fs / "z"][::-1 if turn % 2 else 1])
            else:
                fd = os.open(str(worker), os.O_WRONLY | os.O_CREAT | os.O_APPEND, dir_fd=folder)
                os.write(fd, b"x")
                os.close(fd)
                os.chmod(str(worker), 0o600, dir_fd=folder)

    in_parallel(work, 4)
    os.close(folder)
    for _ in fs.twice():
        assert contents(fs / "a/b") == {name: b"x" * 100 for name in "123"}


def test_sequential_readers_share_a_small_cache(site, books):
    content = text(4 << 20)
    (site.mount("--book", books[0]) / "f").write_bytes(content)
    site.remount("-o", "cache=512K")

    def work(worker):
        with open(site / "f", "rb") as file:
            return all(read_from_daemon(file.fileno(), 5 << 20, 0) == content for _ in range(3))

    assert all(in_parallel(work, 4))
