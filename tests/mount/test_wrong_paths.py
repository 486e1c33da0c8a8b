"""Commands that are given a mount, part of a backing directory, or a tree that is not all ours."""

import json
import os

import pytest
from harness import NOBODY, contents, flip, needs_root, run, shell, snapshot, text, wait_for

FILES = {"top": text(9000), "d": None, "d/one": text(7000, 1), "d/two": text(8000, 2)}


@pytest.fixture
def filled(fs):
    for name, content in FILES.items():
        (fs / name).write_bytes(content) if content else (fs / name).mkdir()
    return fs


def stats(path):
    return json.loads(run("hufffs", "--stats", path, "--json").text)


@pytest.mark.parametrize("folder", ["", "d"])
def test_a_mount_is_not_taken_for_a_backing_directory(filled, folder):
    (filled.scratch / "second").mkdir()
    path = filled / folder
    for words in ["--decompress", path], [path, "second"]:
        errors = run("hufffs", *words, cwd=filled.scratch, status=1).errors
        assert "hufffs mount" in errors and str(filled.backing) in errors
    assert "mount inside" in run("hufffs", "--compress", filled.scratch, status=1).errors
    assert contents(filled.mnt) == FILES


@needs_root
def test_another_users_folder_in_a_backing_directory_is_part_of_it(filled):
    os.chown(filled / "d", NOBODY, NOBODY)
    filled.unmount()
    for verb in "--decompress", "--compress", "--prune":
        run("hufffs", verb, filled.backing / "d")
    assert filled.loose() == ["d", "d/one.hcz", "d/two.hcz", "top.hcz"]
    assert not (filled.backing / "d/@hufffs").exists() and contents(filled.mount().mnt) == FILES


def test_a_part_of_a_backing_directory_can_be_mounted_to_read(filled):
    filled.unmount()
    filled.move_to(filled.backing / "d").mount("-o", "ro")
    assert contents(filled.mnt) == {"one": FILES["d/one"], "two": FILES["d/two"]}


def test_check_and_stats_tell_the_truth_about_any_folder(filled):
    stored = sum(path.stat().st_size for path in (filled.backing / "d").iterdir())
    flip(filled.backing / "top.hcz", 100)
    for path in filled.backing / "d", filled / "d":
        assert run("hufffs", "--check", path).text.startswith("2 files, 15.0 kB: 0 damaged")
        report = stats(path)
        assert (report["logical_bytes"], report["stored_bytes"]) == (15000, stored)
        assert not report["books"][0]["missing"]
    assert "damaged: top" in run("hufffs", "--check", filled.mnt, status=1).text
    flip(filled.backing / "top.hcz", 100)
    assert {**stats(filled.mnt), "backing": 0, "daemon": 0} == {
        **stats(filled.backing), "backing": 0, "daemon": 0}
    assert "of hufffs itself" in run("hufffs", "--check", filled.store, status=1).errors
    assert "inside the backing" in filled.check("--salvage", filled / "out", status=1).errors


def test_what_sync_tools_leave_is_no_damage_and_is_not_deleted(filled):
    (filled / ("n" * 255)).touch()
    filled.unmount()
    shell("mkdir -p .rsync-partial @hufffs/tmp/@eaDir/x; head -c 200 top.hcz > .rsync-partial/top.hcz;"
          r"printf '\0\5\26\7\0\2\0\0Mac' > ._top.hcz; printf '\0\0\0\1Bud1' > @hufffs.blobs/.DS_Store;"
          "echo mine > '@hufffs/0123456789abcdef (conflicted copy).book'", filled.backing)
    assert " 0 damaged" in filled.check().text
    filled.mount().unmount()
    assert "healed" not in filled.log
    shell("rm -r .rsync-partial @hufffs/tmp/@eaDir @hufffs.blobs/.DS_Store", filled.backing)
    run("hufffs", "--decompress", filled.backing)
    found = contents(filled.backing)
    assert found["hufffs-kept/0123456789abcdef (conflicted copy).book"] == b"mine\n"
    assert found["._top.hcz"].endswith(b"Mac")


def test_hcz_removes_nothing_under_a_daemon_or_in_our_folder(filled):
    before = contents(filled.backing)
    for words in ["-dR", filled.backing], ["-d", filled.backing / "top.hcz"]:
        assert "is mounted" in run("hcz", "--rm", *words, status=1).errors
    assert "belongs to hufffs" in run("hcz", "-cR", "--rm", filled.store, status=1).errors
    assert contents(filled.backing) == before


@pytest.mark.parametrize("with_book", [False, True])
def test_moving_out_with_our_folder_lost_fails_and_names_the_cure(site, books, with_book):
    (site.mount(*["--book", books[0]] * with_book) / "f").write_bytes(text(9000))
    site.unmount()
    run("rm", "-r", site.store)
    assert "mounting once" in run("hufffs", "--decompress", site.backing, status=1).errors
    site.mount("--book", books[0]).unmount()
    run("hufffs", "--decompress", site.backing)
    assert contents(site.backing) == {"f": text(9000)}


@needs_root
@pytest.mark.parametrize("how", ["-t tmpfs tmpfs", "--bind ../elsewhere"])
def test_moving_in_and_out_crosses_inner_filesystems(site, books, how):
    site.move_to(site.scratch / "backing")
    shell(f"mkdir inner ../elsewhere; mount {how} inner", site.backing)
    try:
        shell("seq 900 > outer; cd inner; seq 800 > one; seq 700 > two; ln two link", site.backing)
        before = snapshot(site.backing)
        for book in books:
            run("hufffs", "--compress", site.backing, "--book", book)
        assert stats(site.backing)["plain_files"] == 0
        run("hufffs", "--decompress", site.backing)
        assert snapshot(site.backing) == before
    finally:
        run("umount", "-l", site.backing / "inner")


def test_a_mount_warns_of_another_backing_directory_inside(site):
    (site.backing / "inner/@hufffs").mkdir(parents=True)
    site.mount()
    wait_for(lambda: "inner is a backing directory of its own" in site.log)


def test_a_path_may_go_on_from_a_real_folder_into_a_packed_one(site):
    shell("mkdir -p real/packed; mkfifo real/fifo; echo text > real/packed/f", site.backing)
    site.pack()
    assert site.loose() == ["real", "real/fifo"]
    assert run("hufffs", "--cat", site.backing / "real/packed", "f").text == "text\n"
