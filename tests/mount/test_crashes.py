"""The daemon is killed: at a random moment, and at each of its calls that change the disk."""

import contextlib
import os
import re
import signal
import subprocess
import sys
import time

import pytest
from harness import (BLOCK, HEADER, append, clear, contents, each_call, flip, noise, overwrite, run, shell,
                     sync, text, wait_for)
from test_names import EXCHANGE, rename2

OLD, NEW = text(2 * BLOCK + 500, 1), noise(BLOCK + 700)
PATCHED = OLD[:100] + b"patch" + OLD[105:]
LONG = "n" * 255


def plain_file(site):
    (site.backing / "f").write_bytes(OLD)
    site.mount()


def file_and_link(site):
    (site.mount() / "f").write_bytes(OLD)
    (site / "l").symlink_to("target")


def file_with_gaps(site):
    (site.mount() / "f").write_bytes(noise(3 * BLOCK) + OLD)


# A way to set up, a change, and every state that may be seen from before it to after it.
CHANGES = {
    "create": (lambda site: site.mount(), lambda site: (site / LONG).write_bytes(NEW),
               [{}, {LONG: b""}, {LONG: NEW}]),
    "append": (file_and_link, lambda site: append(site / "f", b"more"),
               [{"f": OLD, "l": "target"}, {"f": OLD + b"more", "l": "target"}]),
    "convert": (plain_file, lambda site: overwrite(site / "f", 100, b"patch", sync=True),
                [{"f": OLD}, {"f": PATCHED}]),
    "compact": (file_with_gaps, lambda site: run("fallocate", "-p", "-l", str(2 * BLOCK),
                                                 site / "f", status=None).check_returncode(),
                [{"f": noise(3 * BLOCK) + OLD},
                 {"f": bytes(2 * BLOCK) + noise(3 * BLOCK)[2 * BLOCK:] + OLD}]),
    "file over link": (file_and_link, lambda site: os.rename(site / "f", site / "l"),
                       [{"f": OLD, "l": "target"}, {"l": OLD}]),
    "link over file": (file_and_link, lambda site: os.rename(site / "l", site / "f"),
                       [{"f": OLD, "l": "target"}, {"f": "target"}]),
    "exchange": (file_and_link, lambda site: rename2(site / "f", site / "l", EXCHANGE),
                 [{"f": OLD, "l": "target"}, {"l": OLD, "f": "target"}]),
}


def interrupt_each_call(site, fault, name, error):
    """Yields, for each call of a change in turn, whether the change claimed to work."""
    prepare, change, _ = CHANGES[name]
    for call in each_call():
        clear(site.backing)
        prepare(site)
        site.unmount()
        fault.arm(0)
        site.mount(fault=fault)
        fault.arm(call, error)
        try:
            change(site)
            worked = True
        except (OSError, subprocess.CalledProcessError):
            worked = False
        struck = fault.struck()
        fault.arm(0)
        yield worked
        shell("rm -rf ./*", site.mnt)
        site.remount()
        assert contents(site.mnt) == {}  # nothing hidden comes back
        site.unmount()
        if not struck:
            assert worked and call > 3
            return


@pytest.mark.disk
@pytest.mark.parametrize("name", CHANGES)
def test_a_kill_at_each_step_leaves_the_old_or_the_new(site, fault, name):
    states = CHANGES[name][2]
    for worked in interrupt_each_call(site, fault, name, 0):
        site.kill()
        site.check()
        assert contents(site.mount().mnt) in (states[-1:] if worked else states)


@pytest.mark.disk
def test_a_kill_at_each_step_of_storing_a_book(site, fault, books):
    for call in each_call():
        clear(site.backing)
        fault.arm(call)
        site.mount("--book", books[0], fault=fault, may_fail=True)
        struck = fault.struck()
        site.kill()
        (site.mount() / "f").write_bytes(OLD)
        site.remount()
        assert (site / "f").read_bytes() == OLD
        site.unmount()
        site.check()
        if not struck:
            assert call > 12
            break


@pytest.mark.disk
@pytest.mark.parametrize("files_before_the_kill", [3, 40, 150])
def test_a_kill_during_an_untar(fs, files_before_the_kill):
    files = {f"d{number % 7}/f{number}": text(number * 997 % 200000, number) for number in range(300)}
    for name, content in files.items():
        (fs.scratch / "tree" / name).parent.mkdir(parents=True, exist_ok=True)
        (fs.scratch / "tree" / name).write_bytes(content)
    run("tar", "-C", fs.scratch / "tree", "-cf", fs.scratch / "tar", *files)
    with subprocess.Popen(["tar", "-xf", fs.scratch / "tar"], cwd=fs.mnt,
                          stderr=subprocess.DEVNULL):
        wait_for((fs.backing / (list(files)[files_before_the_kill] + ".hcz")).exists)
        fs.kill()
    found = contents(fs.mount().mnt)
    present = [name for name in files if name in found]
    assert len(present) > files_before_the_kill
    assert all(found[name] == files[name] for name in present[:-1])
    assert found[present[-1]] in (b"", files[present[-1]])
    shell("rm -rf ./*", fs.mnt)
    assert os.listdir(fs.backing) == ["@hufffs"]


@pytest.mark.threads
def test_an_open_file_is_committed_without_being_closed(fs):
    fd = os.open(fs / "f", os.O_WRONLY | os.O_CREAT)
    os.write(fd, OLD)
    run("sync", "-f", fs.mnt, close_fds=False)
    time.sleep(5)
    fs.kill()
    with pytest.raises(OSError):
        os.close(fd)
    assert (fs.mount() / "f").read_bytes() == OLD


def test_the_next_mount_settles_what_a_kill_left(fs):
    """From then on, damage is an error and no step back."""
    (fs / "f").write_bytes(OLD)
    append(fs / "f", b"more")
    mtime = (fs / "f").stat().st_mtime_ns
    fs.kill()
    fs.mount().unmount()
    blob = fs.backing / "f.hcz"
    assert blob.stat().st_mtime_ns == mtime
    flip(blob, blob.stat().st_size - 100)
    assert "damaged: f" in fs.check(status=1).text


@pytest.mark.parametrize("keep", [0, HEADER, HEADER + 3000])
@pytest.mark.parametrize("power_was_cut", [False, True])
def test_a_new_file_in_part_is_empty_after_a_power_cut_and_damaged_otherwise(fs, keep, power_was_cut):
    (fs / "f").write_bytes(OLD)
    if power_was_cut:
        fs.kill()
        (fs.store / "unclean").write_text("another boot")
    else:
        fs.unmount()
    blob = fs.backing / "f.hcz"
    overwrite(blob, keep, bytes(blob.stat().st_size - keep))
    torn = blob.read_bytes()
    fs.mount()
    if power_was_cut:
        assert (fs / "f").read_bytes() == b"" and "did not reach the disk" in fs.log
        assert [path.read_bytes() for path in fs.store.glob("kept/*")] == [torn]
    else:
        with pytest.raises(OSError):
            (fs / "f").read_bytes()


def test_damage_in_a_copy_of_a_mounted_directory_is_not_taken_for_a_crash(fs):
    (fs / "f").write_bytes(OLD)
    run("cp", "-a", fs.backing, fs.scratch / "copy")
    flip(fs.scratch / "copy/f.hcz", 100)
    assert "damaged: f" in run("hufffs", "--check", fs.scratch / "copy", status=1).text


def test_damage_after_a_kill_is_an_error_and_no_step_back(fs):
    (fs / "f").write_bytes(OLD)
    append(fs / "f", b"more")
    fs.kill()
    blob = fs.backing / "f.hcz"
    flip(blob, blob.stat().st_size - 100)
    assert "damaged: f" in fs.check(status=1).text
    with pytest.raises(OSError):
        (fs.mount() / "f").read_bytes()


@pytest.mark.parametrize("signals", [[signal.SIGKILL], [signal.SIGTERM, signal.SIGKILL]])
@pytest.mark.parametrize("first", ["", "os.unlink('f')"], ids=["named", "deleted"])
def test_a_daemon_that_is_killed_while_it_fetches_pages_ends(fs, signals, first):
    script = ("import os, sys; fd = os.open('f', os.O_RDWR | os.O_CREAT); data = os.urandom(1 << 19).hex()\n"
              f"{first}\n"
              "while True: os.pwrite(fd, data.encode() * 8, 0); print(flush=True); "
              "os.lseek(fd, 0, os.SEEK_DATA)")
    with subprocess.Popen([sys.executable, "-c", script], cwd=fs.mnt, stdout=subprocess.PIPE,
                          stderr=subprocess.PIPE) as seeker:
        seeker.stdout.readline()
        for number in signals:
            time.sleep(0.005)
            fs.daemon.send_signal(number)
        try:
            fs.daemon.wait(timeout=10)
        except subprocess.TimeoutExpired:
            run("umount", "-f", fs.mnt, status=None)  # which ends the connection
            raise
        assert re.search(b"not connected|connection abort", seeker.stderr.read())
    run("hufffs", "--unmount", fs.mnt, status=None)
    fs.wait(status=None)
    assert list(contents(fs.mount().mnt)) == ([] if first else ["f"])


def test_recovery_cuts_off_a_small_stray_block_that_holds_a_blob(fs):
    (fs / "f").write_bytes(b"text")
    sync(fs / "f")
    fs.kill()
    append(fs.backing / "f.hcz", bytes(1) + run("hcz", "-c", input=b"never committed").stdout)
    run("hcz", "-d", "--rm", "-i", fs.backing / "f.hcz", "-o", fs.scratch / "out", status=1)
    fs.mount()
    for _ in fs.twice():
        assert (fs / "f").read_bytes() == b"text"


def test_an_uncommitted_block_that_starts_like_a_blob_is_no_second_blob(fs):
    old, new = (run("hcz", "-c", input=noise(5 * BLOCK, seed)).stdout for seed in (1, 2))
    (fs / "f").write_bytes(old)
    fs.remount()
    length = (fs.backing / "f.hcz").stat().st_size
    fd = os.open(fs / "f", os.O_WRONLY | os.O_DIRECT)
    os.write(fd, new[:BLOCK])
    wait_for(lambda: (fs.backing / "f.hcz").stat().st_size > length)
    fs.kill()
    with contextlib.suppress(OSError):
        os.close(fd)
    assert run("hcz", "-d", "-i", fs.backing / "f.hcz").stdout in (old, new[:BLOCK] + old[BLOCK:])
    assert (fs.mount() / "f").read_bytes() in (old, new[:BLOCK] + old[BLOCK:])
