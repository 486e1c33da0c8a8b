"""-o autopack."""

import base64
import fcntl
import os
import time
from pathlib import Path

import pytest
from harness import (append, contents, disk_bytes, fill, identities, log_text, many_files, needs_root, noise,
                     run, shell, text, wait_for)

MIB = 1 << 20
SOON = "autopack=0.2"


def settle(site):
    """Waits until autopack has nothing left to do."""
    def is_done():
        time.sleep(0.1)
        daemon = site.stats()["daemon"]
        return daemon["doing"] == "idle" and daemon["next_pass_seconds"] is None

    wait_for(is_done, 60)


def threads(site):
    return list(Path(f"/proc/{site.daemon.pid}/task").iterdir())


def wakes(site):
    return sum(int(line.split()[1]) for thread in threads(site)
               for line in (thread / "status").read_text().splitlines() if "ctxt_switches" in line)


def test_it_is_on_only_where_it_was_asked_for_or_the_directory_was_packed(site):
    def seconds(*options):
        found = site.mount(*options).stats()["daemon"]["autopack_seconds"]
        site.unmount()
        return found

    assert [seconds(), seconds("-o", "effort=best"), seconds()] == [None] * 3
    assert [seconds("-o", "autopack"), seconds("-o", "autopack=90"), seconds()] == [3600, 90, None]
    site.pack()
    assert [seconds(), seconds("-o", "noautopack"), seconds("-o", "ro")] == [3600, None, None]
    for bad in "", "soon", "-1", "1h":
        run("hufffs", site.backing, site.mnt, "-o", f"autopack={bad}", status=2)


@pytest.mark.threads
def test_a_store_that_starts_empty_gets_a_book_and_is_packed(site):
    site.pack()
    before = many_files(site.mount("-o", SOON).mnt, 200)
    (site / "large").write_bytes(log_text(2 * MIB))
    written = (site.backing / "large.hcz").stat().st_size
    known = identities(site.mnt)
    settle(site)
    assert site.loose() == ["large.hcz"] and (site.backing / "large.hcz").stat().st_size < 0.9 * written
    assert [book["blocks"] > 0 for book in site.stats()["books"]] == [True]
    for _ in site.twice():
        assert identities(site.mnt) == known
    assert contents(site.mnt) == {**before, "large": log_text(2 * MIB)}


def test_it_converts_plain_files_and_leaves_what_is_young(site):
    many_files(site.backing, 9)
    (site.backing / "large").write_bytes(text(MIB + 1))
    time.sleep(1.5)
    with open(site.mount("-o", "autopack=1.5") / "young", "wb", buffering=0) as young:
        while site.loose() != ["large.hcz", "young.hcz"]:
            young.write(b"x")
            (site / "touched").touch()
            assert young.tell() < 1000
            (site / "touched").unlink()
            time.sleep(0.02)
    assert site.stats()["packed_files"] == 9


def test_it_gives_back_what_was_deleted(site):
    many_files(site.backing, 300)
    site.pack()
    full = disk_bytes(site.backing)
    shell("rm -r d0 d1", site.mount("-o", SOON).mnt)
    wait_for(lambda: disk_bytes(site.backing) < 0.65 * full)


def test_it_takes_a_new_book_only_when_that_pays(site, books):
    many_files(site.backing, 300, 4000)
    site.pack("--book", books[1])
    first = (site.store / "current").read_text()
    (site.mount("-o", SOON) / "large").write_bytes(text(2 * MIB, 1))
    settle(site)
    second = (site.store / "current").read_text()
    assert second != first and not list(site.store.glob(first.strip() + "*"))
    (site / "larger").write_bytes(text(4 * MIB, 2))
    settle(site)
    assert (site.store / "current").read_text() == second


def test_a_file_that_keeps_changing_is_left_loose_even_across_mounts(site):
    packed = []
    for day in range(7):
        append(site.mount("-o", "autopack=0.05") / "daily", b"more")
        time.sleep(0.6)
        packed.append(site.stats()["packed_files"])
        site.unmount()
    assert packed[0] == 1 and packed[3:] == [0] * 4
    settle(site.mount("-o", "autopack=0.05"))
    assert site.loose() == []


def test_a_folder_that_files_only_pass_through_is_left_loose(site):
    shell("mkdir new cur", site.mount("-o", "autopack=0.05").mnt)
    loose = []
    for day in range(5):
        for number in range(40):
            (site / f"new/{day}.{number}").write_bytes(b"mail")
        time.sleep(0.8)
        loose.append(len(list(site.backing.glob("new/*.hcz"))))
        shell("mv new/* cur", site.mnt)
    assert loose[0] == 0 and loose[3:] == [40, 40]
    (site / "new/unread").write_bytes(b"mail")
    settle(site)
    assert site.loose() == []


def test_a_trickle_does_not_make_a_pack_for_each_file(site):
    many_files(site.backing, 300)
    site.pack()
    site.mount("-o", "autopack=0.05")
    seen = set()
    for number in range(20):
        (site / f"mail{number}").write_bytes(text(500, number))
        time.sleep(0.16)
        seen |= set(site.packs())
    assert len(seen) <= 14 and len(site.packs()) <= 3


def test_an_open_file_does_not_make_it_try_the_others_again(site):
    def written():
        return int(Path(f"/proc/{site.daemon.pid}/io").read_text().split("wchar:")[1].split()[0])

    def let_it_pass():
        os.utime(site.mnt)
        time.sleep(0.6)
        wait_for(lambda: site.stats()["daemon"]["doing"] == "idle", 60)

    site.pack()
    with open(site.mount("-o", SOON) / "pid", "wb", buffering=0) as held:
        held.write(b"1")
        (site / "large").write_bytes(base64.b64encode(noise(MIB)))
        for _ in range(2):
            let_it_pass()
        before = written()
        let_it_pass()
        assert written() - before < MIB / 2


def test_an_idle_mount_wakes_no_thread(site, fault):
    many_files(site.mount("-o", SOON, fault=fault).mnt, 9)
    settle(site)
    fault.skip(61)  # for the last checkpoint
    run("hufffs", "--pack", site.mnt)
    time.sleep(1.5)
    before = wakes(site), fault.calls()
    time.sleep(1.5)
    assert (wakes(site), fault.calls()) == before


def test_it_works_on_one_idle_thread_and_does_not_hold_up_an_unmount(site):
    (site.backing / "large").write_bytes(log_text(3 * MIB) * 30)
    site.mount("-o", SOON)

    def idle_threads():
        try:
            return [int(thread.name) for thread in threads(site)
                    if os.sched_getscheduler(int(thread.name)) == os.SCHED_IDLE]
        except ProcessLookupError:
            return []

    wait_for(lambda: site.stats()["daemon"]["doing"] == "training", 60)
    assert [run("ionice", "-p", str(thread)).text for thread in idle_threads()] == ["idle\n"]
    site.unmount()
    assert site.loose() == ["large"] and not list(site.store.glob("tmp/*"))


def test_it_keeps_still_for_a_backup(site):
    many_files(site.mount("-o", "autopack=0.5").mnt, 9)
    gate = os.open(site.store, os.O_RDONLY)
    fcntl.flock(gate, fcntl.LOCK_SH)
    before = site.loose()
    wait_for(lambda: site.stats()["daemon"]["doing"] != "idle")
    time.sleep(0.5)
    assert site.loose() == before and not site.packs()
    os.close(gate)
    wait_for(lambda: site.loose() == [])


def test_it_stops_before_the_disk_is_full(small_disk):
    site = small_disk
    for number in range(8):
        (site.backing / str(number)).write_bytes(noise(100000, number))
    fill(site.backing, leave=450000)
    os.link(site.backing / "filler", site.backing / "link")
    site.mount("-o", SOON)
    wait_for(lambda: "autopack has stopped for now: No space" in site.log)
    assert not site.packs() and site.stats()["daemon"]["errors"] == 1


@needs_root
def test_it_keeps_out_of_other_filesystems_and_backing_directories(site):
    shell("mkdir inner other; mount -t tmpfs tmpfs inner; echo a > inner/f; echo b > f", site.backing)
    try:
        shell("mkdir other/@hufffs; echo c > other/f", site.backing)
        settle(site.mount("-o", SOON))
        assert site.loose() == ["inner", "inner/f", "other", "other/f"]
        site.unmount()
    finally:
        run("umount", "-l", site.backing / "inner")


@pytest.mark.large
def test_a_writer_that_outruns_the_encoder_gets_the_fast_effort(site, books):
    site.pack("--book", books[0])
    content, sizes = text(MIB) * 24, {}
    for options in "noautopack", "autopack", "effort=normal", "effort=fast":
        (site.mount("-o", options) / options).write_bytes(content)
        site.unmount()
        sizes[options] = (site.backing / f"{options}.hcz").stat().st_size
    assert abs(sizes["noautopack"] - sizes["effort=normal"]) < 20000
    assert (sizes["noautopack"] + sizes["effort=fast"]) / 2 < sizes["autopack"]
