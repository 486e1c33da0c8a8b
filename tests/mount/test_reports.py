"""--stats, --estimate, and --check --json."""

import json
import os
import pty

import pytest
from harness import disk_bytes, flip, log_text, make_tree, many_files, noise, run, shell, snapshot, text

MIB = 1 << 20


def make_mixed_tree(top):
    many_files(top / "texts", 200)
    (top / "logs").mkdir()
    (top / "logs/large.log").write_bytes(log_text(2 * MIB))
    (top / "photo.jpg").write_bytes(noise(300000))


def on_terminal(*words):
    ours, theirs = pty.openpty()
    run(*words, stdout=theirs)
    os.close(theirs)
    with open(ours, "rb", buffering=0) as terminal:
        return terminal.read(1 << 16).decode()


@pytest.mark.parametrize("verb", [None, "--compress", "--pack"])
def test_stats_lead_with_the_saving_on_disk(site, verb):
    make_mixed_tree(site.backing)
    plain = disk_bytes(site.backing)
    if verb:
        run("hufffs", verb, site.backing)
    report, now = site.stats(path=site.backing), disk_bytes(site.backing)
    assert report["disk_bytes"] == now and report["plain_disk_bytes"] == pytest.approx(plain, rel=0.01)
    files = {row["name"]: row["files"] for row in report["kinds"] if row["files"]}
    assert files == {None: {"plain": 202}, "--compress": {"blobs": 202},
                     "--pack": {"packed": 201, "blobs": 1}}[verb]
    first = run("hufffs", "--stats", site.backing).text.splitlines()[0]
    assert first.startswith(f"Plain, this would take {plain / 1e6:.1f} MB.")
    assert (f"saves {100 - 100 * now / report['plain_disk_bytes']:.0f}%" in first) == bool(verb)


def test_stats_show_where_the_space_goes(site):
    make_mixed_tree(site.backing)
    site.pack()
    for by, expected in ("folder", {"texts": 200, "logs": 1, ".": 1}), ("type", {"(none)": 200, ".log": 1}):
        groups = site.stats("--by", by, path=site.backing)["groups"]
        assert expected.items() <= {row["name"]: row["files"] for row in groups}.items()
        sizes = [row["disk_bytes"] for row in groups]
        assert sizes == sorted(sizes, reverse=True) and 0.8 < sum(sizes) / disk_bytes(site.backing) < 1
        assert "█" not in run("hufffs", "--stats", site.backing, "--by", by).text
        assert "█" * 24 in on_terminal("hufffs", "--stats", site.backing, "--by", by)
    run("hufffs", "--stats", site.backing, "--by", "size", status=2)


def test_stats_of_a_mount_tell_of_the_daemon(fs):
    (fs / "f").write_bytes(text(MIB))
    (fs / "bad").write_bytes(text(9000))
    assert fs.stats()["daemon"]["errors"] == 0
    fs.unmount()
    assert "daemon" not in fs.stats(path=fs.backing)
    flip(fs.backing / "bad.hcz", 100)
    fs.mount()
    run("cat", fs / "f", fs / "bad", status=1)
    (fs / "bad").unlink()
    daemon = fs.stats()["daemon"]
    assert daemon["doing"] == "idle" and daemon["errors"] > 0
    assert daemon["cache_hits"] + daemon["cache_misses"] >= 16
    assert "which the log names" in run("hufffs", "--stats", fs.mnt).text


def test_the_hint_compares_with_what_is_stored(site, books):
    """The best effort has made up for the book here, and a plain tree needs no new one."""
    for number in range(4):
        (site.backing / str(number)).write_bytes(log_text(MIB, number))
    assert site.stats(path=site.backing)["new_book_saves_percent"] == 0
    run("hufffs", "--compress", site.backing, "--book", books[1], "--effort", "best")
    assert site.stats(path=site.backing)["new_book_saves_percent"] == 0


@pytest.mark.parametrize("verb, key", [("--compress", "compressed_disk_bytes"),
                                       ("--pack", "packed_disk_bytes")])
def test_an_estimate_changes_nothing_and_comes_true(site, verb, key):
    make_mixed_tree(site.backing)
    make_tree(site.backing / "texts")
    before = snapshot(site.backing)
    report = json.loads(run("hufffs", "--estimate", site.backing, "--json").text)
    assert "Packing would take about" in run("hufffs", "--estimate", site.backing).text
    assert snapshot(site.backing) == before and report["disk_bytes"] == disk_bytes(site.backing)
    run("hufffs", verb, site.backing)
    assert report[key] == pytest.approx(disk_bytes(site.backing), rel=0.1)
    again = json.loads(run("hufffs", "--estimate", site.mount().mnt, "--json").text)
    assert again[key] == pytest.approx(disk_bytes(site.backing), rel=0.1)


@pytest.mark.parametrize("script", ["truncate -s 1T f; seq 300000 >> f", "seq 300000 > f; ln f $OUT"])
def test_an_estimate_minds_holes_and_links_from_outside(site, script):
    shell(f"OUT={site.scratch}/outside; {script}", site.backing)
    report = json.loads(run("hufffs", "--estimate", site.backing, "--json").text)
    site.pack()
    assert report["packed_disk_bytes"] == pytest.approx(disk_bytes(site.backing), rel=0.1, abs=50000)


@pytest.mark.parametrize("mounted", [False, True])
def test_check_prints_json(fs, mounted):
    for name in "good", 'b"ad\udcff':
        (fs / name).write_bytes(text(9000))
    if not mounted:
        fs.unmount()
    assert json.loads(fs.check("--json").text) == {"findings": [], "files": 2, "bytes": 18000, "damaged": 0,
                                                   "conflicts": 0, "leftovers": 0, "ok": True}
    flip(fs.backing / 'b"ad\udcff.hcz', 100)
    report = json.loads(fs.check("--json", status=1).text)
    assert (report["damaged"], report["ok"]) == (1, False)
    assert [(row["kind"], row["path"]) for row in report["findings"]] == [("damaged", 'b"ad\udcff')]
