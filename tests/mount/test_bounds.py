"""Memory, descriptors and wasted space stay bounded."""

import os
import resource

import pytest
from harness import BLOCK, noise, overwrite, run, shell, text

pytestmark = pytest.mark.large

MEMORY = 128 << 20


def test_a_large_file_is_never_held_in_memory(fs):
    piece = text(8 << 20)
    with open(fs / "f", "wb") as file:
        for _ in range(40):
            file.write(piece)
    assert fs.peak_memory() < MEMORY
    fs.remount()
    with open(fs / "f", "rb") as file:
        assert all(file.read(len(piece)) == piece for _ in range(40))
    assert fs.peak_memory() < MEMORY


@pytest.mark.parametrize("descriptors", [400, 4096])
def test_a_thousand_files_open_for_writing(site, books, descriptors):
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    site.mount("--book", books[0], descriptors=descriptors)
    piece = text(50000)
    files = [open(site / str(number), "wb", buffering=0) for number in range(1000)]
    for _ in range(2):
        for file in files:
            file.write(piece)
        run("sync", "-f", site.mnt)
    for file in files:
        file.close()
    assert site.peak_memory() < MEMORY
    site.remount()
    assert all((site / str(number)).read_bytes() == 2 * piece for number in range(1000))


def test_find_in_a_large_tree_with_few_descriptors(site):
    """A folder of 100,000 in a tree of 200,000."""
    for number in range(2000):
        (site.backing / f"d{number}").mkdir()
    for number in range(100000):
        os.mknod(site.backing / f"d0/one{number}.hcz")
        os.mknod(site.backing / f"d{number % 1999 + 1}/{number}.hcz")
    site.mount(descriptors=1024)
    assert shell("find . -type f -size 0 | wc -l", site.mnt).text == "200000\n"
    assert len(site.descriptors()) < 200 and site.peak_memory() < MEMORY


def expect_no_bloat(fs, content):
    """The yardstick is a blob that the mount has not made."""
    (fs.scratch / "once").write_bytes(content)
    run("hcz", "-c", fs.scratch / "once", *fs.store.glob("*.book"))
    limit = 1.25 * (fs.scratch / "once.hcz").stat().st_size + BLOCK
    for _ in fs.twice():
        assert (fs.backing / "f.hcz").stat().st_size <= limit
        assert (fs / "f").read_bytes() == content


@pytest.mark.parametrize("sync", [False, True])
def test_ten_thousand_appends_do_not_bloat(fs, sync):
    lines = text(900000).splitlines(keepends=True)[:10000]
    assert len(lines) == 10000
    for line in lines:
        with open(fs / "f", "ab", buffering=0) as file:
            file.write(line)
            if sync:
                os.fsync(file.fileno())
    expect_no_bloat(fs, b"".join(lines))


@pytest.mark.parametrize("sync", [False, True])
def test_ten_thousand_rewrites_do_not_bloat(fs, sync):
    content, start = bytearray(text(2 * BLOCK + 20000)), 2 * BLOCK + 100
    (fs / "f").write_bytes(content)
    for turn in range(10000):
        piece = noise(turn % 4000 + 1, turn)
        overwrite(fs / "f", start, piece, sync)
        content[start:start + len(piece)] = piece
    expect_no_bloat(fs, content)


def test_rewriting_incompressible_data_does_not_bloat(fs):
    (fs / "f").write_bytes(noise(BLOCK))
    for turn in range(200):
        overwrite(fs / "f", 0, noise(100, turn))
        assert (fs.backing / "f.hcz").stat().st_size <= 2.25 * BLOCK


@pytest.mark.parametrize("command, left", [
    ("truncate -s 100000 f", lambda old: old[:100000]),
    ("fallocate -p -l 7900000 f", lambda old: bytes(7900000) + old[7900000:])], ids=["cut", "punched"])
def test_shrinking_gives_space_back(fs, command, left):
    (fs / "f").write_bytes(noise(8000000))
    shell(command, fs.mnt)
    expect_no_bloat(fs, left(noise(8000000)))


def test_small_files_are_tidied_at_rest(fs):
    shell("for i in 1 2 3; do head -c 20000 /dev/urandom >> f; done", fs.mnt)
    fs.unmount()
    assert (fs.backing / "f.hcz").stat().st_size < 62000
