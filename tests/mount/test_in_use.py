"""No command takes a file away from under a program that has it open."""

import os
import sqlite3

import pytest
from harness import BUILD, NOBODY, append, contents, needs_root, run, shell, text

COMMANDS = {"compress": ("hufffs", "--compress"), "hcz": ("hcz", "-c", "-R", "--rm")}


@pytest.mark.parametrize("mode", ["wal", "persist"])
@pytest.mark.parametrize("command", COMMANDS)
def test_a_database_in_use_stays_together(site, command, mode):
    (site.backing / "notes").write_bytes(text(5000))
    database = sqlite3.connect(site.backing / "db", isolation_level=None)
    database.execute(f"pragma journal_mode={mode}")
    database.execute("create table t(n)")
    for row in range(100):
        if row == 10:
            files = set(os.listdir(site.backing)) - {"notes"}
            assert "db: in use" in run(*COMMANDS[command], site.backing, status=1).errors
            assert set(os.listdir(site.backing)) - {"@hufffs"} == files | {"notes.hcz"} and len(files) > 1
        database.execute("insert into t values(?)", (row,))
    database.close()
    run(*COMMANDS[command], site.backing)
    database = sqlite3.connect(site.mount() / "db")
    assert database.execute("select count(*) from t").fetchone() == (100,)
    database.close()


@pytest.mark.parametrize("words", ["hufffs --compress .", "hcz -c --rm log", "hcz -c --rm -i log -o out",
                                   "hcz -df log.hcz"])
def test_a_log_in_use_keeps_every_line(scratch, words):
    if "-df" in words:
        run("hcz", "-c", "-o", scratch / "log.hcz", input=b"older")
    with open(scratch / "log", "ab", buffering=0) as log:
        log.write(b"one\n")
        assert "log: in use" in run(*words.split(), cwd=scratch, status=1).errors
        log.write(b"two\n")
    assert (scratch / "log").read_bytes() == b"one\ntwo\n"


def test_a_blob_that_is_being_copied_in_is_not_decompressed(site):
    site.mount().unmount()
    blob = run("hcz", "-c", input=text(900)).stdout
    with open(site.backing / "f.hcz", "wb") as copy:
        assert "f: in use" in run("hufffs", "--decompress", site.backing, status=1).errors
        copy.write(blob)
    run("hufffs", "--decompress", site.backing)
    assert contents(site.backing) == {"f": text(900)}


def test_the_mount_does_not_convert_a_file_that_is_open_outside_it(site):
    with open(site.backing / "log", "ab", buffering=0) as log:
        log.write(b"one\n")
        append(site.mount() / "log", b"two\n")
        log.write(b"three\n")
    site.remount()
    assert (site / "log").read_bytes() == b"one\ntwo\nthree\n"


@needs_root
def test_a_file_that_cannot_be_removed_gets_no_blob_beside_it(site, make_disk):
    site.move_to(make_disk("ext4").path / "backing")
    shell("seq 900 > log; chattr +a log", site.backing)
    run("hufffs", "--compress", site.backing, status=1)
    assert sorted(os.listdir(site.backing)) == ["@hufffs", "log"]


@needs_root
def test_root_without_the_right_to_lease_still_sees_a_file_in_use(site):
    with open(site.backing / "log", "wb", buffering=0) as log:
        log.write(text(900))
        os.fchown(log.fileno(), NOBODY, NOBODY)
        done = run("setpriv", "--bounding-set", "-lease", BUILD / "hufffs", "--compress", site.backing,
                   status=1)
    assert "log: in use" in done.errors


@pytest.mark.parametrize("command", COMMANDS)
def test_our_own_threads_do_not_count_as_users(site, command):
    for number in range(250):
        for ending in "", "-journal", "-shm", "-wal":
            (site.backing / f"{number}{ending}").write_bytes(b"x")
    run(*COMMANDS[command], site.backing)
    assert all(name.endswith(".hcz") or name == "@hufffs" for name in os.listdir(site.backing))
