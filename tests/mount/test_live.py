"""--pack, --compress, --check and --prune on a live mount, and on parts of a tree."""

import contextlib
import fcntl
import mmap
import os
import shutil
import signal
import subprocess
import threading
import time

import pytest
from harness import (BLOCK, BUILD, FAULTY, as_user, book_id, clear, contents, disk_bytes, each_call, flip,
                     identities, make_tree, many_files, needs_root, run, shell, snapshot, sync, text,
                     wait_for)

MIB = 1 << 20


def start(*words):
    """A shell ignores SIGINT for its background jobs, and these tests may be one."""
    return subprocess.Popen([BUILD / "hufffs", *words], stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
                            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))


def assert_sound(site):
    assert "0 damaged, 0 conflicts, 0 leftovers" in site.check().text


@pytest.mark.disk
@pytest.mark.threads
@pytest.mark.parametrize("verb", ["--pack", "--compress"])
@pytest.mark.parametrize("plain", [False, True])
def test_no_program_notices(site, books, verb, plain):
    top = site.backing if plain else site.mount("--book", books[1]).mnt
    make_tree(top)
    many_files(top / "docs", 20)
    (top / "large").write_bytes(text(MIB + 9))
    if plain:
        site.mount("--book", books[1])
    run("hufffs", "--sync", site.mnt)
    before, known = snapshot(site.mnt), identities(site.mnt)
    run("hufffs", verb, site.mnt, "--book", books[0])
    report = site.stats()
    assert report["plain_files"] == 0 and (report["packed_files"] > 20) == (verb == "--pack")
    assert book_id(books[1]) in run("hufffs", "--prune", site.mnt).text
    assert snapshot(site.mnt) == before
    if "HUFFFS_DISK" not in os.environ:  # it may lack birth times, or room for ctimes
        assert identities(site.mnt) == known
    site.remount()
    assert snapshot(site.mnt) == before
    if verb == "--pack" and "HUFFFS_DISK" not in os.environ:
        assert identities(site.mnt) == known
    assert_sound(site)


@pytest.mark.threads
def test_open_mapped_and_locked_files_go_on_working(fs):
    before = many_files(fs.mnt, 6, 2 * BLOCK)
    names = [name for name in before if before[name]]
    fs.remount()
    with open(fs / names[0], "rb", buffering=0) as reader, open(fs / names[1], "rb") as mapped, \
            open(fs / names[2], "r+b", buffering=0) as writer, open(fs / names[3], "rb") as deleted:
        folder = os.open((fs / names[4]).parent, os.O_RDONLY)
        view = mmap.mmap(mapped.fileno(), 0, prot=mmap.PROT_READ)
        fcntl.flock(reader, fcntl.LOCK_EX)
        run("hufffs", "--pack", fs.mnt)
        assert fs.stats()["packed_files"] == 5
        shell(f"rm {names[3]} {names[5]}", fs.mnt)
        old = fs.packs()
        run("hufffs", "--pack", fs.mnt)
        assert set(old) < set(fs.packs())
        assert [reader.read(), view[:], deleted.read()] == [before[names[i]] for i in (0, 1, 3)]
        run("flock", "-n", fs / names[0], "true", status=1)
        writer.write(b"new")
        os.close(os.open("made", os.O_CREAT, dir_fd=folder))
        os.close(folder)
        view.close()
    assert (fs / names[2]).read_bytes() == b"new" + before[names[2]][3:]
    wait_for(lambda: run("hufffs", "--pack", fs.mnt) and not set(old) & set(fs.packs()))


CHANGES = ("echo more >> a/write; rm a/remove; mv a/move a/moved; chmod 600 a/mode; ln a/link a/second;"
           "setfattr -n user.a -v b a/attr; echo new > t; mv t a/replace; mv b c; rm -r gone; rmdir empty;"
           "echo new > fills/new; setfattr -n user.a -v b marked; chmod 700 closed; ! rmdir a 2> /dev/null;"
           "echo more >> large")


def make_scene(top):
    shell("mkdir a b gone empty fills marked closed; echo b > b/f; echo g > gone/f;"
          "for name in write remove move mode link attr replace; do echo $name > a/$name; done", top)
    (top / "large").write_bytes(b"0123456789" * 110000)


def without_times(top):
    return {name: row[:4] + row[5:] for name, row in snapshot(top).items()}


@pytest.mark.threads
@pytest.mark.parametrize("kills", [False, True])
@pytest.mark.parametrize("repacks", [False, True])
def test_a_change_at_any_step_wins(site, fault, books, repacks, kills):
    """The daemon is paused at each of its calls in turn. It may then be killed soon after."""
    model = site.scratch / "model"
    model.mkdir()
    make_scene(model)
    shell(CHANGES, model)
    site.mount("--book", books[0], fault=fault)
    for call in each_call(1 + repacks + 2 * kills, stride=9):
        top = site / str(call)
        top.mkdir()
        make_scene(top)
        if repacks:
            run("hufffs", "--pack", top, "--effort", "fast")
        run("hufffs", "--sync", top)
        fault.pause_at(call)
        packing = start("--pack", top)
        wait_for(lambda: fault.struck() or packing.poll() is not None)
        if not fault.struck():
            break
        # Popen would wait for its own chdir, which can need an answer from the paused daemon.
        changing = subprocess.Popen(["env", "-C", top, "bash", "-ec", CHANGES])
        deadline = time.monotonic() + 0.25  # it waits if the daemon was paused with a lock
        wait_for(lambda: changing.poll() is not None or time.monotonic() > deadline)
        fault.arm(call % 3 + 1 if kills and changing.poll() == 0 else 0)
        assert changing.wait() == 0
        output = packing.communicate()[0]
        if kills:
            site.kill()
            fault.arm(0)
            site.mount(fault=fault)
        else:
            assert packing.returncode == 0, output
        assert without_times(top) == without_times(model), call
        assert_sound(site)
        shutil.rmtree(top)
        assert site.stats()["files"] == 0  # as the disk has it
    fault.arm(0)
    assert call > 30


def test_hard_links_stay_together_if_the_folder_of_one_moves(site, fault, books):
    for call in each_call():
        shell(f"mkdir -p {call}/a {call}/b; seq 999 > {call}/a/f; ln {call}/a/f {call}/b/f", site.backing)
        top = site.mount("--book", books[0], fault=fault) / str(call)
        fault.pause_at(call)
        compressing = start("--compress", top)
        wait_for(lambda: fault.struck() or compressing.poll() is not None)
        has_struck = fault.struck()
        moving = subprocess.Popen(["mv", top / "b", top / "c"])
        deadline = time.monotonic() + 0.1  # it waits if the daemon was paused with a lock
        wait_for(lambda: moving.poll() is not None or time.monotonic() > deadline)
        fault.arm(0)
        assert moving.wait() == compressing.wait() == 0
        shell("echo more >> c/f", top)
        site.remount()
        assert (top / "a/f").samefile(top / "c/f") and (top / "a/f").read_text().endswith("999\nmore\n")
        site.unmount()
        if not has_struck:
            break
    assert call > 8


@pytest.mark.parametrize("verb", ["--compress", "--decompress"])
def test_hard_links_are_one_file_after_a_kill_and_keep_later_changes(site, fault, books, verb):
    words = [verb, site.backing, *(["--book", books[0]] if verb == "--compress" else [])]
    for call in each_call():
        clear(site.backing)
        shell("seq 999 > a; ln a b; ln a c", site.backing)
        if verb == "--decompress":
            run("hufffs", "--compress", site.backing, "--book", books[0])
        fault.arm(call)
        done = run(FAULTY, *words, env=fault.environment, status=None)
        if done.returncode == 0 or (site.store / "leaving").exists():
            break
        shell("chmod 600 a; setfattr -n user.a -v b a", site.mount().mnt)
        site.unmount()
        run("hufffs", *words)
        top = site.backing if verb == "--decompress" else site.mount().mnt
        assert [((top / name).stat().st_mode, (top / name).stat().st_nlink, os.getxattr(top / name, "user.a"))
                for name in "abc"] == [(0o100600, 3, b"b")] * 3, call
        if site.daemon:
            site.unmount()
    assert call > 10


@needs_root
def test_an_empty_folder_that_is_made_loose_unseen_keeps_its_files(site):
    site.pack()
    folder = site.mount() / "empty"
    folder.mkdir()
    run("hufffs", "--pack", site.backing)
    os.setxattr(folder, "trusted.a", b"b")  # the kernel asks for nothing before this
    (folder / "small").write_bytes(b"text")
    (folder / "large").write_bytes(text(MIB + 1))
    run("hufffs", "--pack", site.mnt)
    (folder / "new").touch()
    assert sorted(os.listdir(folder)) == ["large", "new", "small"]


def test_a_pack_that_was_dropped_just_before_a_crash_is_deleted(site):
    many_files(site.backing, 3)
    site.pack()
    marks = site.packs()[0].with_suffix(".marks")
    site.mount().kill()
    marks.rename(marks.with_suffix(".gone"))
    assert not site.mount().packs()
    assert_sound(site)


@pytest.mark.threads
def test_nothing_is_lost_or_seems_damaged_beside_a_busy_writer(fs, books):
    many_files(fs / "a", 30)
    (fs / "z").mkdir()
    ended, failures = threading.Event(), []

    def keep_busy():
        try:
            with open(fs / "busy", "wb", buffering=0) as file:
                while not ended.is_set():
                    for old, new in ("a/d0", "z/d0"), ("z/d0", "a/d0"):
                        os.rename(fs / old, fs / new)
                        os.pwrite(file.fileno(), text(BLOCK, len(old)), 100)
                        sync(fs / "busy")
        except OSError as error:
            failures.append(error)

    before = contents(fs / "a")
    thread = threading.Thread(target=keep_busy)
    thread.start()
    try:
        for words in ["--compress", "--book", books[1]], ["--prune"], ["--pack"], ["--prune"]:
            run("hufffs", *words, fs.mnt)
            assert_sound(fs)
    finally:
        ended.set()
        thread.join()
    fs.remount()
    assert not failures and contents(fs / "a") == before


@contextlib.contextmanager
def slow_file(path):
    """Makes a file with a lease, for which a walk waits. Gives a test of whether one does."""
    path.write_bytes(b"plain")
    previous = signal.signal(signal.SIGIO, signal.SIG_IGN)
    with open(path, "rb") as slow:
        fcntl.fcntl(slow, fcntl.F_SETLEASE, fcntl.F_WRLCK)
        yield lambda: fcntl.fcntl(slow, fcntl.F_GETLEASE) != fcntl.F_WRLCK
    signal.signal(signal.SIGIO, previous)


def test_prune_keeps_the_book_of_a_file_that_moves_behind_its_walk(site, books):
    site.mount("--book", books[0])
    shell("mkdir a m z", site.mnt)
    (site / "z/old").write_bytes(text(9000))
    site.remount("--book", books[1])
    with slow_file(site.backing / "m/slow") as is_reached:
        pruning = start("--prune", site.mnt)
        wait_for(is_reached)
        os.rename(site / "z/old", site / "a/old")
    assert b"nothing to remove" in pruning.communicate()[0]
    with open(site / "a/old", "rb") as deleted:
        os.unlink(site / "a/old")
        assert "nothing to remove" in run("hufffs", "--prune", site.mnt).text
        assert deleted.read() == text(9000)
    wait_for(lambda: book_id(books[0]) in run("hufffs", "--prune", site.mnt).text)


def test_prune_keeps_the_book_of_a_nameless_file_that_is_linked_at_the_last_moment(site, books, fault):
    site.mount("--book", books[0], fault=fault)
    other, ours = (os.open(site.mnt, os.O_TMPFILE | os.O_RDWR) for _ in range(2))
    os.write(ours, text(9000))
    os.fsync(ours)
    run("hufffs", "--compress", site.mnt, "--book", books[1])
    with slow_file(site.backing / "slow") as is_reached:
        pruning = start("--prune", site.mnt)
        wait_for(is_reached)
        os.write(other, b"x")
        os.fsync(other)
        fault.pause_at(1)  # prune will wait for this file
        syncing = threading.Thread(target=os.fsync, args=[other])
        syncing.start()
        wait_for(fault.struck)
    time.sleep(0.3)
    os.link(f"/proc/self/fd/{ours}", site / "saved", src_dir_fd=ours, follow_symlinks=True)
    fault.arm(0)
    syncing.join()
    assert b"nothing to remove" in pruning.communicate()[0]
    os.close(other)
    os.close(ours)


@pytest.mark.parametrize("ending", ["interrupt", "unmount"])
def test_the_work_ends_with_its_command_or_its_mount(fs, ending):
    before = many_files(fs.mnt, 10)
    gate = os.open(fs.store, os.O_RDONLY)
    fcntl.flock(gate, fcntl.LOCK_SH)
    packing = start("--pack", fs.mnt)
    wait_for(lambda: fs.stats()["daemon"]["doing"] != "idle")
    if ending == "interrupt":
        packing.send_signal(signal.SIGINT)
        assert packing.wait() == -signal.SIGINT
        wait_for(lambda: fs.stats()["daemon"]["doing"] == "idle")
    else:
        fs.remount()
        assert b"nothing is lost" in packing.communicate()[0] and packing.returncode == 1
    os.close(gate)
    assert not fs.packs() and contents(fs.mnt) == before
    run("hufffs", "--pack", fs.mnt)
    assert fs.loose() == [] and contents(fs.mnt) == before


def test_two_commands_take_turns(fs):
    before = many_files(fs.mnt, 30)
    commands = [start(verb, fs.mnt) for verb in ("--pack", "--check", "--pack")]
    assert [command.wait() for command in commands] == [0, 0, 0]
    assert fs.loose() == [] and contents(fs.mnt) == before


@needs_root
def test_only_the_owner_and_root_may_ask(site):
    shutil.copy(BUILD / "hufffs", site.scratch)
    many_files(site.mount("-o", "allow_other").mnt, 3)
    for verb in "--pack", "--compress", "--check", "--prune":
        done = run(site.scratch / "hufffs", verb, site.mnt, status=1, **as_user())
        assert "only the owner of the mount and root" in done.errors
    assert not site.packs()


@needs_root
def test_a_read_only_mount_is_checked_but_not_changed(fs):
    many_files(fs.mnt, 3)
    run("hufffs", fs.backing, fs.mnt, "-o", "remount,ro")
    assert "read-only" in run("hufffs", "--pack", fs.mnt, status=1).errors
    assert_sound(fs)
    fs.remount("-o", "ro")
    assert "already mounted" in run("hufffs", "--pack", fs.mnt, status=1).errors
    assert_sound(fs)
    assert not fs.packs()


def test_the_daemon_reports_damage(fs):
    many_files(fs.mnt, 3)
    flip(fs.backing / "d1/e1/f1.hcz", 100)
    assert "damaged: d1/e1/f1: bytes 0-2999" in fs.check(status=1).text
    assert "damaged: e1/f1: " in run("hufffs", "--check", fs / "d1", status=1).text
    run("hufffs", "--check", fs / "d0")
    assert "d1/e1/f1: " in run("hufffs", "--pack", fs.mnt, status=1).errors


@pytest.mark.parametrize("way", ["mount", "backing", "unmounted"])
def test_each_command_keeps_to_the_folder_that_it_is_given(site, way):
    before = many_files(site.backing, 18)
    run("hufffs", "--compress", site.backing / "d2" / "..", "--effort", "fast")
    run("hufffs", "--decompress", site.backing / "d1")
    top = site.backing if way == "unmounted" else getattr(site.mount(), way.replace("mount", "mnt"))

    def kinds(folder):
        return {row["name"]: row["files"] for row in site.stats(path=top / folder)["kinds"] if row["files"]}

    run("hufffs", "--pack", top / "d0")
    run("hufffs", "--compress", top / "d1/e0")
    assert [kinds(name) for name in ("d0/e1", "d1", "d2")] == [{"packed": 3}, {"blobs": 3, "plain": 3},
                                                               {"blobs": 6}]
    assert run("hufffs", "--check", top / "d0/e0").text.startswith("3 files")
    assert run("hufffs", "--cat", top / "d0/e0", "f0").stdout == before["d0/e0/f0"]
    run("hufffs", "--prune", top / "d0")
    for verb in "--pack", "--check", "--stats", "--estimate":
        assert "No such file" in run("hufffs", verb, top / "d0/none", status=1).errors
    if way != "unmounted":
        run("hufffs", "--sync", top / "d0/e0")
        run("hufffs", "--unmount", top / "d0")
        site.wait()
    run("hufffs", "--decompress", site.backing / "d0/e1")
    assert contents(site.backing / "d0/e1") == {f"f{n}": before[f"d0/e1/f{n}"] for n in (3, 9, 15)}
    assert contents(site.mount().mnt) == before


def test_space_comes_back_with_no_unmount(fs):
    many_files(fs.mnt, 300)
    run("hufffs", "--pack", fs.mnt)
    full = disk_bytes(fs.backing)
    shell("rm -r d0 d1", fs.mnt)
    wait_for(lambda: run("hufffs", "--pack", fs.mnt) and disk_bytes(fs.backing) < 0.6 * full)
