"""--compress, --decompress and --stats."""

import errno
import itertools
import json
import os
import pty
import re

import pytest
from harness import (BLOCK, BUILD, FAULTY, clear, contents, each_call, flip, is_mounted, make_tree, noise,
                     run, shell, snapshot, text)
from test_names import NAMES


def stats(site):
    return json.loads(run("hufffs", "--stats", site.backing, "--json").text)


def mounted_snapshot(site):
    found = snapshot(site.mount().mnt)
    site.unmount()
    return found


@pytest.mark.disk
@pytest.mark.threads
def test_in_and_out_keeps_everything(site):
    make_tree(site.backing)
    before = snapshot(site.backing)
    done = run("hufffs", "--compress", site.backing)
    assert done.text == done.errors == ""
    report = stats(site)
    assert report["plain_files"] == 0 and len(report["books"]) == 1 and report["ratio"] > 3
    assert mounted_snapshot(site) == before
    run("hufffs", "--decompress", site.backing)
    assert snapshot(site.backing) == before
    assert (site.backing / "sparse").stat().st_blocks * 512 < 3 * BLOCK


@pytest.mark.disk
def test_a_new_book_replaces_the_old(fs, books):
    make_tree(fs.mnt)
    before = snapshot(fs.mnt)
    fs.unmount()
    run("hufffs", "--compress", fs.backing, "--book", books[1])
    assert [book["blocks"] for book in stats(fs)["books"] if not book["current"]] == [0]
    run("hufffs", "--prune", fs.backing)
    assert [path.read_bytes() for path in fs.store.glob("*.book")] == [books[1].read_bytes()]
    assert mounted_snapshot(fs) == before
    inodes = [path.lstat().st_ino for path in sorted(fs.backing.glob("docs/**/*"))]
    run("hufffs", "--compress", fs.backing)  # has nothing to do
    assert inodes == [path.lstat().st_ino for path in sorted(fs.backing.glob("docs/**/*"))]


def test_blobs_written_with_no_book_get_one(site):
    for number in range(40):
        site.daemon or site.mount()
        (site / str(number)).write_bytes(text(30000, number))
    site.unmount()
    before = stats(site)
    assert before["new_book_saves_percent"] >= 10
    assert "hint: a new book" in run("hufffs", "--stats", site.backing).text
    run("hufffs", "--compress", site.backing)
    after = stats(site)
    assert after["stored_bytes"] < 0.9 * before["stored_bytes"] and not after["new_book_saves_percent"]


def test_leaving_restores_awkward_names_and_does_not_decode_the_users_blobs(fs):
    blob = run("hcz", "-c", input=text(900)).stdout
    for folder in fs.mnt, fs / "folder":
        folder.mkdir(exist_ok=True)
        for name in NAMES:
            (folder / name).write_bytes(blob)
    before = snapshot(fs.mnt)
    fs.unmount()
    run("hufffs", "--decompress", fs.backing)
    assert snapshot(fs.backing) == before


@pytest.mark.parametrize("error", [0, errno.ENOSPC], ids=["killed", "failing"])
@pytest.mark.parametrize("verb", ["compress", "recode", "decompress"])
def test_it_can_be_stopped_at_any_call_and_run_again(site, fault, books, verb, error):
    start = site.scratch / "start"
    (start / "d").mkdir(parents=True)
    shell("seq 500 > a; ln a d/b; ln a c; seq 900 > single", start)
    if verb != "compress":
        run("hufffs", "--compress", start)
        site.backing, backing = start, site.backing
        (site.mount() / "mine.hcz").write_bytes(run("hcz", "-c", input=b"mine").stdout)
        site.unmount()
        site.backing = backing

    def view(found):  # a kill may fall between a change and putting back the time
        return {name: (row[:4], row[5:], name == "single" and row[4]) for name, row in found.items()}

    words = (["--decompress"] if verb == "decompress" else ["--compress", "--book", books[0]])
    for call in itertools.chain([0], each_call()):
        clear(site.backing)
        run("cp", "-a", f"{start}/.", site.backing)
        if call == 0:
            before = view(mounted_snapshot(site))
            continue
        fault.arm(call, error)
        run(FAULTY, *words, site.backing, env=fault.environment, status=None)
        struck = fault.struck()
        run("hufffs", *words, site.backing)
        if verb == "decompress":
            assert view(snapshot(site.backing)) == before
        else:
            assert view(mounted_snapshot(site)) == before
            assert sorted(name for name in contents(site.backing) if "@" not in name) == sorted(
                ["d", "a.hcz", "c.hcz", "d/b.hcz", "single.hcz"] + ["mine.hcz.hcz"] * (verb == "recode"))
        if not struck:
            assert call > 15
            break


def test_moving_out_refuses_a_mounted_directory(fs):
    assert "already mounted" in run("hufffs", "--decompress", fs.backing, status=1).errors
    assert stats(fs)["files"] == 0


def test_compress_and_then_mount(site):
    (site.backing / "f").write_bytes(text(900))
    run("hufffs", "--compress", site.backing, site.scratch / "none", status=1)
    assert os.listdir(site.backing) == ["f"]
    assert run("hufffs", "--compress", site.backing, site.mnt).errors == ""
    assert is_mounted(site.mnt) and contents(site.mnt) == {"f": text(900)}
    run("hufffs", "--unmount", site.mnt)


def test_a_file_linked_from_outside_stays_plain(site):
    (site.backing / "f").write_bytes(text(900))
    (site.backing / "tree").mkdir()
    os.link(site.backing / "f", site.backing / "tree/f")
    assert "hard link outside" in run("hufffs", "--compress", site.backing / "tree").errors
    assert (site.backing / "f").stat().st_nlink == 2


def test_backing_directories_do_not_nest(site):
    outer, inner = site.backing, site.backing / "inner"
    inner.mkdir()
    (inner / "f").write_bytes(text(900))
    run("hufffs", "--compress", inner)
    (inner / "plain").write_bytes(text(900))
    before = contents(outer)
    assert "inner: it is another" in run("hufffs", "--compress", outer, status=1).errors
    assert contents(outer) == before

    site.mount().unmount()
    (outer / "part").mkdir()
    before = contents(outer)
    assert "inner: it is another" in run("hufffs", "--decompress", outer, status=1).errors
    for arguments in ("--compress", outer / "part", site.mnt), (outer / "part", site.mnt):
        assert "inside another" in run("hufffs", *arguments, status=1).errors
    assert contents(outer) == before


def test_leaving_stops_at_damage_and_surfaces_hidden_content(fs):
    (fs / "bad").write_bytes(text(900))
    (fs / "twin").write_bytes(b"hidden")
    fs.unmount()
    (fs.backing / "twin").write_bytes(b"shown")
    flip(fs.backing / "bad.hcz", 100)
    assert "bad: damaged" in run("hufffs", "--decompress", fs.backing, status=1).errors
    assert list(fs.store.glob("*.book"))
    (fs.backing / "bad.hcz").unlink()
    run("hufffs", "--decompress", fs.backing)
    assert contents(fs.backing) == {"twin": b"shown", "hufffs-kept": None, "hufffs-kept/twin.1": b"hidden"}


def test_stats_figures_and_escaped_names(fs):
    (fs / "f").write_bytes(text(5000))
    os.link(fs / "f", fs / "g")
    fs.unmount()
    (fs.backing / "plain").write_bytes(noise(700))
    report = stats(fs)
    assert (report["files"], report["logical_bytes"], report["plain_files"]) == (2, 5700, 1)
    for key, flag in ("stored_bytes", "%s"), ("disk_bytes", "%b"):
        kinds = ["-type", "f"] if flag == "%s" else []
        sizes = dict(line.split() for line in
                     run("find", fs.backing, *kinds, "-printf", f"%i {flag}\n").text.splitlines())
        assert report[key] == sum(map(int, sizes.values())) * (1 if flag == "%s" else 512)
    assert report["books"][0]["blocks"] == 1 and report["books"][0]["current"]

    name = 'bad"\n\x1b\udcffé'
    (fs.backing / f"{name}.hcz").write_bytes(b"\0")
    done = run("hufffs", "--stats", fs.backing, "--json", status=1)
    assert json.loads(done.stdout.decode())["unreadable"] == [name]
    assert 'bad"\\n\\x1b\\xffé' in done.errors and done.errors.count("\n") == 1


@pytest.mark.parametrize("verb", ["--compress", "--check", "--stats", "--decompress"])
def test_progress_on_a_terminal(site, books, verb):
    (site.backing / "f").write_bytes(text(200000))
    if verb != "--compress":
        run("hufffs", "--compress", site.backing, "--book", books[0])
    ours, theirs = pty.openpty()
    shell(f"{BUILD}/hufffs {verb} . 2>&1", site.backing, stdout=theirs)
    assert re.search(rb"ing: \d+%, [\d.]+ kB, [\d.]+ .B/s, \d+:\d\d left", os.read(ours, 10000))
    os.close(ours)
    os.close(theirs)


def test_another_book_after_an_interrupted_run_leaves_nothing_without_its_book(site, fault, books):
    for call in each_call():
        clear(site.backing)
        (site.backing / "a").write_bytes(text(9000))
        os.link(site.backing / "a", site.backing / "b")
        fault.arm(call)
        run(FAULTY, "--compress", site.backing, "--book", books[0], env=fault.environment, status=None)
        run("hufffs", "--compress", site.backing, "--book", books[1])
        run("hufffs", "--prune", site.backing)
        site.check()
        assert len(stats(site)["books"]) == 1
        if not fault.struck():
            break
