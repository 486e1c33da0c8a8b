"""Real programs, with their results checked after a remount."""

import os
import shutil
import subprocess

import pytest
from harness import PROJECT, contents, make_tree, needs, run, shell, snapshot, text, wait_for

pytestmark = [pytest.mark.disk, pytest.mark.packed_too]


def copy_project(target):
    target.mkdir()
    for name in "core", "fs", "mkbook":
        shutil.copytree(PROJECT / name, target / name)
    shutil.copy(PROJECT / "Makefile", target)


@needs("git")
def test_git(fs):
    copy_project(fs.scratch / "origin")
    git = "git -c user.name=test -c user.email=test@localhost -c safe.directory='*'"
    shell(f"git init -q; git add .; {git} commit -qm all", fs.scratch / "origin")
    shell(f"git clone -q file://{fs.scratch}/origin repo; cd repo; echo >> Makefile;"
          f"{git} commit -qam more; git gc -q --prune=now", fs.mnt)
    fs.remount()
    assert shell("git fsck --strict; git status --short; git rev-list --count HEAD",
                 fs / "repo").text == "2\n"


@pytest.mark.large
@needs("make", "cc")
@pytest.mark.loose_only
def test_building_this_project(fs):
    copy_project(fs / "project")
    shell("env -u MAKEFLAGS make -s -j2 CFLAGS=-O0", fs / "project")
    fs.remount()
    shell("env -u MAKEFLAGS make -q all", fs / "project")  # every mtime was kept
    assert run(fs / "project/build/mkbook", "--version").text.startswith("mkbook")


@needs("rsync")
def test_rsync_tar_and_sed(fs):
    source = fs.scratch / "source"
    make_tree(source)
    shell("rsync -aHX source/ mnt/a; rsync -aHX source/ mnt/b; mkdir mnt/c;"
          "sed -i s/e/E/ source/docs/big mnt/a/docs/big;"
          "rsync -aHX --inplace --no-whole-file source/ mnt/b;"
          "tar --format=posix --xattrs -C source -cf - . | tar --xattrs -C mnt/c -xpf -", fs.scratch)
    fs.remount()
    assert contents(fs / "a") == contents(source)
    assert snapshot(fs / "b") == snapshot(fs / "c") == snapshot(source)


@pytest.mark.threads
@needs("sqlite3")
@pytest.mark.parametrize("journal", ["delete", "wal"])
def test_sqlite_with_two_writers(fs, journal):
    run("sqlite3", fs / "db", f"pragma journal_mode={journal}; create table t(who, words);"
        "create index i on t(words)")
    script = fs.scratch / "script"
    script.write_text(".timeout 60000\n" + "".join(
        f"insert into t values(random(), '{text(900, row).decode()}');\n" for row in range(150)))
    writers = [subprocess.Popen(["sqlite3", "-bail", fs / "db", f".read {script}"]) for _ in range(2)]
    assert [writer.wait() for writer in writers] == [0, 0]
    fs.remount()
    assert run("sqlite3", fs / "db", "pragma integrity_check; select count(*) from t").text == "ok\n300\n"


def test_tail_follows_a_growing_log(fs):
    output = fs.scratch / "seen"
    with open(fs / "log", "ab", buffering=0) as log, open(output, "wb") as seen:
        tail = subprocess.Popen(["tail", "-n+1", "-s0.05", "-f", fs / "log"], stdout=seen)
        try:
            for line in range(20):
                log.write(text(5000, line))
                wait_for(lambda: os.path.getsize(output) == log.tell())
        finally:
            tail.terminate()
            tail.wait()
    fs.remount()
    assert output.read_bytes() == (fs / "log").read_bytes()


@pytest.mark.threads
@needs("fio")
@pytest.mark.parametrize("engine", ["psync", "mmap"])
def test_fio_verifies(fs, engine):
    job = ["fio", "--name=job", f"--directory={fs.mnt}", f"--ioengine={engine}", "--size=8m",
           "--rw=randwrite", "--bsrange=4k-96k", "--numjobs=2", "--verify=crc32c",
           "--verify_state_save=0", "--fsync=50"]
    run(*job)
    fs.remount()
    run(*job, "--verify_only")
