"""The order of changes and syncs, read from a trace.

ext4 and xfs write changes of names in order, so no power cut shows these syncs to be needed. Other
filesystems do not, and POSIX does not promise it.
"""

import contextlib
import os
import re
import shutil
import subprocess

import pytest
from harness import (BUILD, FAULTY, FAULTY_HCZ, HEADER, append, as_user, clear, many_files, needs_root,
                     overwrite, run, shell, sync, text, wait_for)
from test_names import EXCHANGE, rename2
from test_overlay import rename as rename_leaving_whiteout

pytestmark = pytest.mark.syncs

CONTENT = text(9000)
TOP, OURS = "fsync .*/backing", "fsync .*/@hufffs"


@pytest.fixture
def traced(site, fault):
    """Not mounted yet, with the folder d."""
    (site.move_to(site.scratch / "backing").backing / "d").mkdir()
    fault.trace()
    return site


def expect(fault, *patterns):
    assert fault.traced(*patterns), fault.trace_path.read_text()


def hufffs(fault, *words):
    run(FAULTY, *words, env=fault.environment)


def test_starting_and_ending(traced, fault, books):
    traced.mount("--book", books[0], fault=fault).unmount()
    expect(fault, "fsync .*/tmp/1", r"renameat .*/tmp/1 .*\.book", OURS, r"renameat .*\.spare",
           "create .*/unclean", "fsync .*/unclean", OURS, r"fsync .*\.book", TOP,
           "syncfs .*", "unlinkat .*/unclean", OURS)


def test_storing_the_books_again(traced, fault, books):
    traced.mount("--book", books[0], fault=fault)
    fault.trace()
    os.rename(traced.store, traced.scratch / "gone")
    traced.unmount()
    expect(fault, "mkdirat .*/@hufffs", r"renameat .*\.book", TOP)


def test_converting_a_plain_file(traced, fault):
    (traced.backing / "d/f").write_bytes(CONTENT)
    append(traced.mount(fault=fault) / "d/f", b"more")
    expect(fault, "fsync .*/tmp/1", "renameat .*/d/f.hcz", "fsync .*/d", "unlinkat .*/d/f", "fsync .*/d",
           "pwrite64 .*/d/f.hcz")


def test_moving_a_plain_file_aside(traced, fault):
    shell("echo text > d/n.hcz; ln d/n.hcz other", traced.backing)
    append(traced.mount(fault=fault) / "d/n.hcz", b"more")
    expect(fault, "renameat .*/@hufffs.plain/n.hcz", "fsync .*/@hufffs.plain", "fsync .*/d", "pwrite64 .*")


def test_recovery_finishes_a_rename_only_once_that_is_on_disk(traced, fault):
    (traced.mount() / "d/l").write_bytes(CONTENT)
    traced.kill()
    os.symlink("target", traced.backing / "d/l")
    numbers = [(traced.backing / name).lstat().st_ino for name in ("d/l.hcz", "d/l")]
    os.symlink("%d %d" % tuple(numbers), traced.store / "replacing")
    assert (traced.mount(fault=fault) / "d/l").read_bytes() == CONTENT
    expect(fault, "fsync .*/d", "unlinkat .*/d/l")


def test_a_twin_goes_before_what_hides_it(traced, fault):
    shell("echo plain > d/f; touch d/f.hcz", traced.backing)
    os.unlink(traced.mount(fault=fault) / "d/f")
    expect(fault, "renameat .*/d/f.hcz .*/kept/.*", "fsync .*/d", "unlinkat .*/d/f")


@pytest.mark.parametrize("change, patterns", [
    (lambda file, link: os.rename(file, link),
     ["symlinkat .*/replacing", OURS, "renameat .*/l.hcz", "fsync .*/d", "unlinkat .*/d/l", "fsync .*/d",
      "unlinkat .*/replacing"]),
    (lambda file, link: os.rename(link, file), ["renameat .*/d/f", "fsync .*/d", "unlinkat .*/f.hcz"]),
    (lambda file, link: rename2(file, link, EXCHANGE),
     ["linkat .*/l.hcz", "fsync .*/d", "renameat .*/d/f", "fsync .*/d", "unlinkat .*/f.hcz"]),
], ids=["file over link", "link over file", "exchange"])
def test_renames_of_several_steps(traced, fault, change, patterns):
    shell("echo text > d/f; ln -s target d/l", traced.mount(fault=fault).mnt)
    change(traced / "d/f", traced / "d/l")
    expect(fault, *patterns)


@pytest.mark.parametrize("call, traced_as", [(os.fsync, "fsync"), (os.fdatasync, "fdatasync")])
def test_each_kind_of_sync_is_passed_on(traced, fault, call, traced_as):
    with open(traced.mount(fault=fault) / "f", "wb", buffering=0) as file:
        file.write(CONTENT)
        call(file.fileno())
    expect(fault, f"{traced_as} .*/f.hcz")


def test_recovery(traced, fault):
    traced.mount()
    for name in "torn", "pending":
        (traced / name).write_bytes(CONTENT)
    append(traced / "pending", b"more")
    traced.kill()
    (traced.store / "unclean").write_text("another boot")
    overwrite(traced.backing / "torn.hcz", HEADER, bytes(2000))
    traced.mount(fault=fault)
    expect(fault, "fdatasync .*/pending.hcz", r"fsync .*\.torn", "fsync .*/kept", "ftruncate64 .*/torn.hcz",
           "syncfs .*", "pwrite64 .*/unclean")


def test_moving_in_recoding_pruning_and_moving_out(traced, fault, books):
    (traced.backing / "f").write_bytes(CONTENT)
    os.link(traced.backing / "f", traced.backing / "g")
    hufffs(fault, "--compress", traced.backing, "--book", books[0])
    expect(fault, "syncfs .*", "linkat .*/f.hcz", "syncfs .*", "unlinkat .*/f")
    hufffs(fault.trace(), "--compress", traced.backing, "--book", books[1])
    expect(fault, "symlinkat .*/recoding", OURS, "pwrite64 .*/f.hcz", "fsync .*/f.hcz",
           "unlinkat .*/recoding")
    hufffs(fault.trace(), "--prune", traced.backing)
    expect(fault, "syncfs .*", r"unlinkat .*\.book")
    hufffs(fault.trace(), "--check", traced.backing, "--salvage", traced.scratch / "out")
    expect(fault, "pwrite64 .*/out/g", "syncfs .*/out")
    (traced.mount() / "d/mine.hcz").touch()
    traced.unmount()
    hufffs(fault.trace(), "--decompress", traced.backing)
    expect(fault, "unlinkat .*/g.hcz", "syncfs .*", "create .*/leaving", OURS, "renameat .*/d/mine.hcz",
           "syncfs .*", r"unlinkat .*\.book", "unlinkat .*/@hufffs", TOP)


@needs_root
def test_a_file_on_an_inner_filesystem_is_synced_by_itself(traced, fault):
    """It may be one on which syncfs does nothing."""
    run("mount", "-t", "tmpfs", "tmpfs", traced.backing / "d")
    try:
        (traced.backing / "d/f").write_bytes(CONTENT)
        hufffs(fault, "--compress", traced.backing)
    finally:
        run("umount", traced.backing / "d")
    expect(fault, "fsync .*/d/#.*", "linkat .*/d/f.hcz", "fsync .*/d", "unlinkat .*/d/f")


@needs_root
def test_a_folder_that_cannot_be_listed(scratch, fault):
    shutil.copy(FAULTY_HCZ, scratch / "hcz")
    shell("mkdir -m 333 blind; seq 900 > blind/f", scratch)
    for path in fault.trace().path, fault.trace_path:
        path.chmod(0o666)
    run(scratch / "hcz", "-c", "--rm", scratch / "blind/f", env=fault.environment, **as_user())
    expect(fault, "renameat2 .*/f.hcz", "syncfs .*/blind/.*", "unlinkat .*/f")


def test_hcz(scratch, fault, books):
    shell(f"mkdir d shelf; seq 900 > d/f; cp {books[0]} shelf/book; cp {books[0]} HuffmanCodebook", scratch)
    run(FAULTY_HCZ, "-c", "--rm", "d/f", "shelf/book", cwd=scratch, env=fault.trace().environment)
    expect(fault, "fsync .*/book", "fsync .*/shelf", "fsync .*/.unfinished.*", "renameat2 .*/f.hcz",
           "fsync .*/d", "unlinkat .*/d/f")
    run(FAULTY_HCZ, "-b", "-f", fault.path, cwd=scratch, env=fault.trace().environment)
    expect(fault, r"linkat .*/HuffmanCodebook\..*", f"fsync {scratch}", "renameat .*/HuffmanCodebook")


PACKS, MARKS = "fsync .*/packs", r"fdatasync .*\.marks"


def test_packing_repacking_and_unpacking(traced, fault):
    shell("mkfifo d/fifo; head -c 9000 /dev/urandom > d/f; echo a > d/g", traced.backing)
    hufffs(fault, "--pack", traced.backing)
    expect(fault, "renameat .*/catalog", "renameat .*/version", "renameat .*/catalog",
           "symlinkat .*/d/@hufffs", "syncfs .*", r"fsync .*\.pack", "symlinkat .*/packing", r"fsync .*\.new",
           r"renameat .*\.marks", PACKS, r"renameat .*\.pack", PACKS, "renameat .*/catalog", OURS,
           r"pwrite64 .*\.marks", MARKS, "unlinkat .*/d/f", "unlinkat .*/packing")
    os.unlink(traced.mount() / "d/f")
    traced.unmount()
    hufffs(fault.trace(), "--pack", traced.backing)
    expect(fault, r"renameat .*\.pack", *[r"pwrite64 .*\.marks", MARKS] * 2, r"renameat .*\.gone", PACKS,
           r"unlinkat .*\.pack", "renameat .*/catalog", r"unlinkat .*\.gone")
    hufffs(fault.trace(), "--decompress", traced.backing)
    expect(fault, "create .*/tmp/.*", "syncfs .*", "renameat .*/d/g", "syncfs .*", r"pwrite64 .*\.marks")


def test_changing_packed_entries(traced, fault):
    shell("echo a > d/f; echo b > d/g; mkdir e; echo c > e/h", traced.backing)
    traced.pack()
    append(traced.mount(fault=fault) / "d/f", b"more")
    expect(fault, "symlinkat .*/tmp/1/@hufffs", "fsync .*/tmp/1", "renameat .*/d", TOP, r"pwrite64 .*\.marks",
           MARKS, "renameat .*/d/f.hcz", "fsync .*/d", r"pwrite64 .*\.marks", MARKS, "pwrite64 .*/d/f.hcz")
    expect(fault, "fsync .*/tmp/0", "renameat .*/d/f.hcz")
    fault.trace()
    shell("rm -r d", traced.mnt)
    expect(fault, r"pwrite64 .*\.marks", MARKS, "unlinkat .*/d/@hufffs")
    fault.trace()
    shell("rm e/h", traced.mnt)
    run("hufffs", "--sync", traced.mnt)
    expect(fault, r"pwrite64 .*\.marks", MARKS)


def test_any_fsync_covers_the_deletion_of_packed_entries(traced, fault):
    (traced.backing / "d/f").write_bytes(CONTENT)
    traced.pack()
    (traced.mount(fault=fault) / "loose").write_bytes(CONTENT)
    os.unlink(traced / "d/f")
    sync(traced / "loose")
    expect(fault, r"pwrite64 .*\.marks", MARKS)


def test_a_member_that_a_newer_one_hides_in_another_pack_dies_first(traced, fault):
    many_files(traced.backing, 200)
    traced.pack()
    marks = traced.packs()[0].with_suffix(".marks")
    all_alive = marks.read_bytes()
    append(traced.mount() / "d0/e0/f0", b"more")
    traced.unmount()
    traced.pack()
    marks.write_bytes(all_alive)
    old, new = (path.stem + ".marks" for path in traced.packs())
    os.unlink(traced.mount(fault=fault) / "d0/e0/f0")
    expect(fault, f"pwrite64 .*/{old}", f"fdatasync .*/{old}", f"pwrite64 .*/{new}")


def test_unpacking_where_syncfs_does_nothing(fs, fault):
    """As on any FUSE filesystem, such as our own."""
    shell("mkdir -p packed/d; echo text > packed/d/f", fs.scratch)
    run("hufffs", "--pack", fs.scratch / "packed")
    run("cp", "-a", fs.scratch / "packed", fs.mnt)
    hufffs(fault.trace(), "--decompress", fs / "packed")
    expect(fault, "fsync .*/tmp/.*", "renameat .*/d/f", "fsync .*/packed/d", r"pwrite64 .*\.marks")


def test_a_folder_gets_its_note_before_its_twin_dies(traced, fault):
    (traced.backing / "d/f").write_bytes(CONTENT)
    traced.pack()
    (traced.backing / "d").mkdir()
    os.rename(traced.mount(fault=fault) / "d", traced / "e")
    expect(fault, "symlinkat .*/d/@hufffs", "fsync .*/d", TOP, r"pwrite64 .*\.marks", MARKS, "renameat .*/e")


@pytest.mark.parametrize("change, call", [("mkdir d", "mkdirat"), ("mv new d", "renameat")])
def test_a_packed_folder_is_gone_for_good_before_a_real_one_gets_its_name(traced, fault, change, call):
    traced.pack()
    (traced.backing / "new").mkdir()
    shell(f"rmdir d; {change}", traced.mount(fault=fault).mnt)
    expect(fault, r"pwrite64 .*\.marks", MARKS, f"{call} .*/d")


def test_recovery_syncs_a_loose_entry_before_its_member_dies(traced, fault):
    (traced.backing / "f").write_bytes(CONTENT)
    traced.pack()
    (traced.backing / "f").write_bytes(CONTENT)
    (traced.store / "unclean").touch()
    traced.mount(fault=fault)
    expect(fault, "syncfs .*", r"pwrite64 .*\.marks")


def test_packing_under_a_mount(traced, fault):
    shell("mkfifo d/fifo; echo a > d/f", traced.backing)
    run("hufffs", "--pack", traced.mount(fault=fault).mnt)
    expect(fault, "symlinkat .*/d/@hufffs", "fsync .*/d", r"fsync .*\.pack", r"pwrite64 .*\.marks", MARKS,
           "unlinkat .*/d/f", "fsync .*/d", "unlinkat .*/packing")


def test_compressing_under_a_mount(traced, fault):
    shell("echo a > d/f", traced.backing)
    run("hufffs", "--compress", traced.mount(fault=fault).mnt)
    traced.unmount()
    expect(fault, "create .*/tmp/.*", "syncfs .*", "renameat .*/d/f.hcz", "fsync .*/d", "unlinkat .*/d/f",
           "fsync .*/d")


def test_autopack_syncs_each_blob_that_it_makes(traced, fault, books):
    (traced.backing / "d/f").write_bytes(CONTENT * 150)
    traced.mount("--book", books[0], "-o", "autopack=0.1", fault=fault)
    wait_for(lambda: traced.loose() == ["d", "d/f.hcz"])
    trace = fault.trace_path.read_text()
    temporary = trace.split(f" {traced.backing}/d/f.hcz")[0].split()[-1]
    expect(fault, f"fsync {temporary}", "renameat .*/d/f.hcz", "fsync .*/d", "unlinkat .*/d/f")
    sync(traced / "d/f")
    expect(fault, "unlinkat .*/d/f", "fsync .*/d")


def test_adopting(traced, fault):
    (traced.backing / "d/f.hcz").write_bytes(b"\0")
    hufffs(fault, "--pack", traced.backing)
    expect(fault, "symlinkat .*/adopting", OURS, TOP, "create .*/lock", "renameat .*/f.hcz", "syncfs .*",
           "renameat .*/adopted", OURS, "renameat .*/d/@hufffs.plain", "syncfs .*", "unlinkat .*/adopted")


def test_a_whiteout(traced, fault):
    (traced.mount(fault=fault) / "d/f").write_bytes(CONTENT)
    assert rename_leaving_whiteout(traced / "d/f", traced / "g") == 0
    expect(fault, "symlinkat .*/whiteout", OURS, "renameat .*/g.hcz", "renameat .*/d/f", "fsync .*/d",
           "unlinkat .*/whiteout")


def test_packing_where_syncfs_does_nothing(fs, fault):
    """The empty folder of our name keeps the command from being sent to the mount."""
    shell("mkdir -p tree/{d,@hufffs}; echo text > tree/d/f; head -c 9 /dev/zero > tree/d/g.hcz", fs.mnt)
    hufffs(fault.trace(), "--pack", fs / "tree")
    expect(fault, "renameat .*/g.hcz", "fsync .*/d", "renameat .*/adopted",
           "symlinkat .*/d/@hufffs", "fsync .*/d", r"fsync .*\.pack")


def test_a_folder_that_is_unpacked_keeps_its_note_until_its_members_are_dead(traced, fault):
    shell("echo a > d/f; echo b > stays", traced.backing)
    traced.pack()
    hufffs(fault.trace(), "--decompress", traced.backing / "d")
    calls = fault.trace_path.read_text().split(f"unlinkat {traced.backing}/d/@hufffs")[0]
    assert re.findall(r"(\w+) \S*\.marks$", calls, re.M)[-2:] == ["pwrite64", "fdatasync"]


def test_many_folders_are_synced_one_by_one_unless_one_file_is_in_all(traced, fault):
    shell("for n in {1..40}; do mkdir $n; mkfifo $n/fifo; echo a > $n/f; done", traced.backing)
    traced.mount(fault=fault)
    run("hufffs", "--pack", traced.mnt)
    assert not fault.traced("symlinkat .*/1/@hufffs", "syncfs .*", r"fsync .*\.pack")
    traced.unmount()
    shell("echo a > g; for n in {1..40}; do ln g $n; done", traced.backing)
    run("hufffs", "--compress", traced.mount(fault=fault).mnt)
    expect(fault, "linkat .*/g.hcz", "syncfs .*", "unlinkat .*/g")


@contextlib.contextmanager
def packing_paused(site, fault, prepare, *patterns):
    """Pauses a live --pack at the last of these calls, which a first run finds."""
    def start(call):
        clear(site.backing)
        prepare()
        site.mount(fault=fault)
        fault.trace().pause_at(call)
        return subprocess.Popen([BUILD / "hufffs", "--pack", site.mnt])

    assert start(0).wait() == 0
    lines = enumerate(fault.trace_path.read_text().splitlines(), 1)
    calls = [next(call for call, line in lines if re.fullmatch(pattern, line)) for pattern in patterns]
    site.unmount()
    packing = start(calls[-1])
    wait_for(fault.struck)
    fault.trace()
    try:
        yield
    finally:
        fault.arm(0)
    assert packing.wait() == 0


def two_files(site):
    return lambda: shell("echo a > f; echo b > g; mkdir d; mkfifo d/fifo", site.backing)


def test_a_shadow_dies_for_good_before_its_file_is_deleted(traced, fault):
    with packing_paused(traced, fault, two_files(traced), r"fsync .*\.pack", MARKS):
        os.unlink(traced / "f")
        expect(fault, r"pwrite64 .*\.marks", MARKS, "unlinkat .*/f")


def test_the_shadow_of_a_file_that_has_changed_is_buried_for_good(traced, fault):
    with packing_paused(traced, fault, two_files(traced), r"fsync .*\.pack", MARKS):
        os.chmod(traced / "f", 0o600)
    expect(fault, "unlinkat .*/g", r"pwrite64 .*\.marks", MARKS, "unlinkat .*/packing")


def test_a_new_member_is_alive_for_good_before_the_old_one_dies(traced, fault):
    def prepare():
        two_files(traced)()
        traced.pack("--effort", "fast")

    with packing_paused(traced, fault, prepare, r"fsync .*\.pack", MARKS):
        old, new = (path.stem + ".marks" for path in traced.packs())
        os.unlink(traced / "f")
        calls = re.findall(r"(\w+) \S*/(\w+\.marks)$", fault.trace_path.read_text(), re.M)
        assert calls.index(("fdatasync", new)) < calls.index(("pwrite64", old))


@pytest.mark.parametrize("command", [["sync", "d"], [BUILD / "hufffs", "--sync", "."]])
def test_a_sync_waits_for_the_folders_that_packing_has_changed(traced, fault, command):
    with packing_paused(traced, fault, two_files(traced), "unlinkat .*/g", TOP):
        syncing = subprocess.Popen(command, cwd=traced.mnt)
        with pytest.raises(subprocess.TimeoutExpired):
            syncing.wait(0.5)
    assert syncing.wait() == 0


def test_a_pack_is_dropped_only_once_its_members_are_dead_for_good(traced, fault):
    with packing_paused(traced, fault, two_files(traced), "unlinkat .*/packing"):
        shell("rm f g", traced.mnt)
    expect(fault, r"pwrite64 .*\.marks", MARKS, r"renameat .*\.gone")
