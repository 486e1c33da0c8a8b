"""How many requests everyday work takes. Unlike seconds, these counts do not vary."""

import os
import re
from collections import Counter

import pytest
from harness import BLOCK, contents, many_files, run, text, wait_for

FILES = 120


def requests(site, work):
    """Those that `work` causes, in a mount with -o debug."""
    def so_far():
        return Counter(re.findall(r"opcode: (\w+)", site.log))

    before = so_far()
    work()
    wait_for(lambda: (now := so_far())["RELEASE"] + site.refused >= now["OPEN"] + now["CREATE"])
    counts = so_far() - before
    del counts["FORGET"], counts["BATCH_FORGET"]  # they have no answer, and nobody waits
    return counts


def watch(site, options=""):
    site.refused = int("ro" in options)  # the first OPEN, which has no RELEASE
    return site.mount("-o", "debug" + options)


def grep(site):
    return requests(site, lambda: run("grep", "-rc", "e", site.mnt))


def test_small_writes_stay_in_the_kernel(site):
    def write():
        with open(site / "f", "wb", buffering=0) as file:
            for _ in range(5000):
                file.write(b"x" * 100)

    assert sum(requests(watch(site), write).values()) <= 20
    assert (site / "f").read_bytes() == b"x" * 500000


@pytest.mark.packed_too
def test_warm_reading_of_a_read_only_mount_takes_none(site):
    before = many_files(site.backing, FILES)
    watch(site, ",ro")
    assert grep(site)["READ"] == FILES
    grep(site)
    assert set(grep(site)) <= {"STATFS"}
    assert contents(site.mnt) == before


@pytest.mark.packed_too
def test_warm_reading_of_a_writable_mount(site):
    many_files(site.backing, FILES)
    grep(watch(site))
    counts = grep(site)
    assert [counts.pop(name) for name in ("OPEN", "FLUSH", "RELEASE")] == [FILES] * 3
    assert sum(counts.values()) <= FILES / 2, counts


def test_untar(site):
    (site.scratch / "tree").mkdir()
    before = many_files(site.scratch / "tree", FILES)
    run("tar", "-C", site.scratch / "tree", "-cf", site.scratch / "tar", ".")
    counts = requests(watch(site), lambda: run("tar", "-C", site.mnt, "-xf", site.scratch / "tar"))
    assert sum(counts.values()) <= 12 * FILES, counts
    assert contents(site.mnt) == before


@pytest.mark.parametrize("whence, offset", [(os.SEEK_DATA, 0), (os.SEEK_DATA, 9 * BLOCK), (os.SEEK_HOLE, 0)])
@pytest.mark.parametrize("deleted", [False, True])
def test_seeking_in_a_live_log_keeps_its_pages(site, whence, offset, deleted):
    with open(watch(site) / "log", "a+b", buffering=0) as log:
        log.write(text(8 * BLOCK))
        os.fsync(log.fileno())
        log.write(text(2 * BLOCK))
        if deleted:
            os.unlink(site / "log")
        assert os.lseek(log.fileno(), offset, whence) == (offset if whence == os.SEEK_DATA else 10 * BLOCK)
        assert os.pread(log.fileno(), 10 * BLOCK, 0) == text(8 * BLOCK) + text(2 * BLOCK)
    assert "opcode: READ " not in site.log and "opcode: LSEEK" in site.log


def test_a_read_only_mount_lists_many_large_folders_at_once(site):
    names = {f"{number:0200}" for number in range(400)}
    for folder in range(40):
        (site.backing / str(folder)).mkdir()
        for name in names:
            (site.backing / str(folder) / name).touch()
    site.mount("-o", "ro")
    listings = [os.scandir(site / str(folder)) for folder in range(40)]
    for found in zip(*zip(*listings)):
        assert sorted(entry.name for entry in found) == sorted(names)
    for listing in listings:
        listing.close()
