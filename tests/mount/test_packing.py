"""hufffs --pack, and the other commands on a packed directory."""

import errno
import json
import os
import shutil
import time

import pytest
from harness import (BUILD, FAULTY, NOBODY, append, as_user, book_id, clear, contents, disk_bytes, each_call,
                     fails, fill, make_tree, many_files, needs, needs_root, noise, run, shell, snapshot, text)

MIB = 1 << 20


def times(root):
    return {path.relative_to(root): (path.lstat().st_atime_ns, path.lstat().st_ctime_ns)
            for path in root.rglob("*") if path.is_file() and not path.is_symlink()}


def stamps(root):
    return {path: (path.lstat().st_ino, path.lstat().st_mtime_ns) for path in root.rglob("*")
            if path.is_file()}


@pytest.mark.disk
@pytest.mark.parametrize("compressed_first", [False, True])
def test_everything_is_kept_and_only_what_must_stays_loose(site, compressed_first):
    make_tree(site.backing)
    many_files(site.backing / "docs", 30)
    (site.backing / "docs/large").write_bytes(text(MIB + 1))
    (site.backing / "docs/d0/limit").write_bytes(text(MIB))
    before, times_before = snapshot(site.backing), times(site.backing)
    if compressed_first:
        run("hufffs", "--compress", site.backing)
    assert "on disk before" in site.pack().text
    assert site.loose() == ["@hufffs.blobs", "@hufffs.blobs/a"] * compressed_first + [
        "a.hcz"] * (not compressed_first) + ["docs", "docs/a2.hcz", "docs/deep", "docs/deep/a3.hcz",
                                             "docs/large.hcz", "fifo"]
    assert "0 conflicts, 0 leftovers" in site.check().text
    for decoder in "fast", "avl":
        site.mount("-o", f"decoder={decoder}")
        assert times(site.mnt) == times_before or "HUFFFS_DISK" in os.environ  # it may lack room for ctimes
        assert snapshot(site.mnt) == before
        site.unmount()
    run("hufffs", "--decompress", site.backing)
    assert snapshot(site.backing) == before


def test_it_mounts_afterwards_and_takes_a_book(site, books):
    before = many_files(site.backing, 20)
    assert site.pack(site.mnt, "--book", books[0]).text.count("\n") == 1
    try:
        assert contents(site.mnt) == before
        assert "already mounted" in site.pack(site.scratch, status=1).errors
    finally:
        run("hufffs", "--unmount", site.mnt)
    assert [path.name for path in site.store.glob(book_id(books[0]) + "*")] == [book_id(books[0]) + ".sealed"]


def test_a_new_book_replaces_the_old_which_prune_keeps_until_then(site, books):
    before = many_files(site.backing, 20)
    site.pack("--book", books[0])
    site.mount("--book", books[1]).unmount()
    assert "nothing to remove" in run("hufffs", "--prune", site.backing).text
    site.pack()
    assert book_id(books[0]) in run("hufffs", "--prune", site.backing).text
    assert contents(site.mount().mnt) == before


def test_prune_keeps_the_book_of_a_blob_that_lies_in_a_pack(site, books):
    (site.mount("--book", books[0]) / "f").write_bytes(text(9000))
    shutil.copy(site.backing / "f.hcz", site / "saved")
    site.unmount()
    site.pack("--book", books[1])
    assert site.loose() == [] and "nothing to remove" in run("hufffs", "--prune", site.backing).text


def test_only_packing_raises_the_layout(site):
    many_files(site.backing, 5)
    run("hufffs", "--compress", site.backing)
    site.mount().unmount()
    assert (site.store / "version").read_text() == "1\n" and not (site.store / "catalog").exists()
    site.pack()
    assert (site.store / "version").read_text() == "2\n"


def test_small_files_shrink_on_disk_and_equal_ones_are_stored_once(site):
    many_files(site.backing, 600, 500)
    for number in range(20):
        (site.backing / f"d{number % 3}/copy{number}").write_bytes(noise(200000))
    site.pack()
    size = disk_bytes(site.backing)
    assert size < 450000
    (site.mount() / "again").write_bytes(noise(200000))
    site.unmount()
    site.pack()
    assert disk_bytes(site.backing) < size + 50000
    assert (site.mount() / "again").read_bytes() == noise(200000)


def test_a_region_gets_its_own_book_where_that_pays(site, books):
    before = many_files(site.backing, 300, 5000)
    site.pack("--book", books[1])
    fitting = site.packs()[0].stat().st_size
    assert contents(site.mount("-o", "decoder=avl").mnt) == before
    site.unmount()
    run("hufffs", "--decompress", site.backing)
    run("hufffs", "--compress", site.backing, "--book", books[1])
    assert fitting < 0.8 * sum(path.stat().st_size for path in site.backing.rglob("*.hcz"))


def test_a_second_run_costs_what_has_changed(site):
    many_files(site.backing, 400, 5000)
    (site.backing / "large").write_bytes(text(2 * MIB, 5).upper())
    site.pack()
    first = stamps(site.backing)
    site.pack()
    assert stamps(site.backing) == first

    big, large = site.packs()[0], site.backing / "large.hcz"
    for turn in range(5):
        append(site.mount() / f"d{turn % 3}/e{turn % 2}/f{turn}", b"more")
        expected = contents(site.mnt)
        site.unmount()
        site.pack()
        assert len(site.packs()) == 2 and site.loose() == ["large.hcz"]  # the small ones merge
    assert [stamps(site.backing)[path] for path in (big, large)] == [first[big], first[large]]
    assert contents(site.mount().mnt) == expected


def test_it_gives_back_what_deleted_files_held_but_not_what_others_share(site):
    for number in range(40):
        (site.backing / f"f{number}").write_bytes(noise(50000, number))
    site.pack()
    shutil.copy(site.mount() / "f0", site / "copy")
    site.unmount()
    site.pack()
    assert len(site.packs()) == 2
    shell("rm f*", site.mount().mnt)
    site.unmount()
    site.pack()
    assert disk_bytes(site.backing) < 160000
    assert contents(site.mount().mnt) == {"copy": noise(50000, 0)}


def test_files_in_use_and_databases_stay_as_they_are(site):
    before = many_files(site.backing, 6)
    for name in "d0/db", "d0/db-wal":
        (site.backing / name).write_bytes(b"rows")
    with open(site.backing / "d0/db-wal", "ab", buffering=0) as log:
        assert "d0/db-wal: " in site.pack(status=1).errors
        log.write(b" and more")
    assert site.loose() == ["d0", "d0/db", "d0/db-wal"]
    assert "0 conflicts, 0 leftovers" in site.check().text
    site.pack()
    assert site.loose() == []
    assert contents(site.mount().mnt) == {**before, "d0/db": b"rows", "d0/db-wal": b"rows and more"}


@needs("gdb")
@pytest.mark.parametrize("change", ["echo more >> d/f", "chmod 600 d/f", "ln d/f d/g", "rm d/f",
                                    "setfattr -n user.a -v b d/f", "echo new > d/new", "chmod 700 d"])
def test_a_change_while_it_runs_wins(site, change):
    """It is stopped at its first sync of a pack, when it has read everything."""
    shell("mkdir d; echo text > d/f; echo other > d/other", site.backing)
    model = site.scratch / "model"
    run("cp", "-a", site.backing, model)
    script = f"shell cd {site.backing}; sleep 0.02; {change}"
    done = run("gdb", "-batch", "-ex", "break packs_commit", "-ex", "run", "-ex", script, "-ex", "continue",
               "--args", BUILD / "hufffs", "--pack", site.backing,
               env={**os.environ, "ASAN_OPTIONS": "detect_leaks=0"})
    assert "Breakpoint 1," in done.text and "exited normally" in done.text
    shell(change, model)
    assert "0 conflicts, 0 leftovers" in site.check().text
    found, expected = snapshot(site.mount().mnt), snapshot(model)
    assert {name: row[:4] + row[5:] for name, row in found.items()} == {
        name: row[:4] + row[5:] for name, row in expected.items()}


@needs_root
def test_inner_filesystems_and_flags_stay_loose(site, make_disk):
    site.move_to(make_disk("ext4").path / "backing")
    shell("mkdir d inner; echo a > d/nodump; chattr +d d/nodump; echo b > d/f", site.backing)
    run("mount", "-t", "tmpfs", "tmpfs", site.backing / "inner")
    try:
        (site.backing / "inner/f").write_text("c")
        site.pack()
        assert site.loose() == ["d", "d/nodump.hcz", "inner", "inner/f.hcz"]
    finally:
        run("umount", site.backing / "inner")


@needs_root
def test_a_pack_holds_nothing_that_its_owner_may_not_read(site):
    shell("mkdir mine closed; echo a > mine/f; echo b > closed/f; echo c > secret; chmod 700 closed secret;"
          f"touch group; chown -R {NOBODY}:{NOBODY} mine closed/f; chown {NOBODY}:{NOBODY} .;"
          f"chown {NOBODY}:5 group", site.backing)
    site.pack()
    assert site.loose() == ["closed", "closed/f.hcz", "group.hcz", "secret.hcz"]
    status = site.packs()[0].stat()
    assert (status.st_uid, status.st_mode) == (NOBODY, 0o100600)


@needs_root
def test_a_user_owns_a_copy_and_gains_nothing_by_it(site):
    shell("echo a > f; chmod 6755 f; setfattr -n trusted.a -v b f", site.backing)
    site.pack()
    shell(f"chown -R {NOBODY}:{NOBODY} .", site.backing)
    append(site.mount() / "f", b"b")
    status = (site.backing / "f.hcz").stat()
    assert (status.st_uid, status.st_mode) == (NOBODY, 0o100755) and os.listxattr(site / "f") == []


@needs_root
def test_an_ordinary_user_packs_and_unpacks_read_only_files_and_folders(site):
    shutil.copy(BUILD / "hufffs", site.scratch)
    os.chown(site.backing, NOBODY, NOBODY)
    shell("mkdir -p d/e; echo a > d/e/f; echo b > none; setfattr -n user.a -v b d/e/f; chmod 0 none;"
          "chmod -R a-w d", site.backing, **as_user())
    before = snapshot(site.backing)
    run(site.scratch / "hufffs", "--pack", site.backing, **as_user())
    assert site.loose() == []
    run(site.scratch / "hufffs", "--decompress", site.backing, **as_user())
    assert snapshot(site.backing) == before


def test_it_needs_little_spare_room(small_disk, books):
    site = small_disk
    before = many_files(site.backing, 700, 4000)
    fill(site.backing, leave=250000)
    os.link(site.backing / "filler", site.backing / "link")
    with open(site.backing / "filler", "ab"):
        assert "filler: " in site.pack("--book", books[0], status=1).errors
    shell("rm filler link", site.backing)
    assert site.loose() == [] and contents(site.mount().mnt) == before


def test_a_full_disk_loses_nothing_and_deleting_makes_room(small_disk):
    site = small_disk
    many_files(site.backing, 300)
    (site.backing / "d1").chmod(0o500)
    site.pack()
    (site.backing / "new").write_bytes(text(9000))
    fill(site.backing)
    assert "No space" in site.pack(status=1).errors
    site.mount()
    for change in "echo more >> d0/e0/f0", "echo other > d0/e0/f0":
        shell(change, site.mnt, status=1)
        assert (site / "d0/e0/f0").read_bytes() == text(300 * 3000)[:3000]
    fails(errno.ENOSPC, os.chmod, site / "d0", 0o700)
    shell("chmod u+w d1; rm -r d0 d1 d2", site.mnt)
    run("hufffs", "--unmount", site.mnt, status=None)  # it may tell of the failed write
    site.wait(status=None)
    with open(site.backing / "filler", "ab"):
        site.pack(status=1)
    assert os.statvfs(site.backing).f_bavail > 30
    assert sorted(os.listdir(site.mount().mnt)) == ["filler", "new"]


@needs("rsync")
@pytest.mark.parametrize("copy", ["cp -r {} ../copy", "cp -al {} ../copy", "rsync -a {}/ ../copy"])
def test_a_copy_mounts_and_does_not_follow_the_original(site, copy):
    site.move_to(site.scratch / "backing")
    many_files(site.backing, 12)
    site.pack()
    append(site.mount() / "d0/e0/f0", b"more")
    before = contents(site.mnt)
    site.unmount()
    shell(copy.format("."), site.backing)
    shell("rm -r d1 d0/e0/f6; chmod 600 d2/e0/f2", site.mount().mnt)
    site.unmount()
    assert contents(site.move_to(site.scratch / "copy").mount().mnt) == before


@needs("rsync")
def test_a_backup_that_is_brought_up_to_date_follows_every_change(site):
    backing = site.backing
    many_files(backing, 40)
    site.pack()
    for change, packs in [("", False), ("rm d0/e0/f0", False), ("rm d0/e0/f6", False), ("rm -r d1", True)]:
        shell(change, site.move_to(backing).mount().mnt)
        expected = contents(site.mnt)
        site.unmount()
        if packs:
            site.pack()
        run("rsync", "-a", f"{backing}/", site.scratch / "copy")
        assert contents(site.move_to(site.scratch / "copy").mount("-o", "ro").mnt) == expected
        site.unmount()


def test_our_own_files_get_an_mtime_of_a_new_second_when_they_change(site, books):
    """They keep their sizes, and rsync compares whole seconds."""
    many_files(site.backing, 3)
    run("hufffs", "--compress", site.backing, "--book", books[0])
    soon = int(time.time()) + 100
    for book, names in (books[1], ["version", "current"]), (books[0], ["catalog"]):
        for name in names:
            os.utime(site.store / name, (soon, soon))
        site.pack("--book", book)
        assert all((site.store / name).stat().st_mtime >= soon + 1 for name in names)


def test_cat_prints_every_kind_of_file_and_stays_in_the_tree(site):
    shell("mkdir -p d/e; echo packed > d/e/f; ln -s e/f d/link; ln -s ../d/e d/up; ln -s /etc/passwd out;"
          "ln -s loop loop; echo blob > blob; ln blob second; mkfifo fifo", site.backing)
    site.pack()
    (site.backing / "plain").write_text("plain\n")
    paths = ["d/e/f", "/d/link", "d/up/../e/./f", site.backing / "d/e/f", "blob", "plain"]
    assert run("hufffs", "--cat", site.backing, *paths).text == "packed\n" * 4 + "blob\nplain\n"
    bad = ["out", "../x", "loop", "d", "d/e/f/", "none", "fifo"]
    done = run("hufffs", "--cat", site.backing, *bad, "blob", status=1)
    assert done.text == "blob\n" and [line.split(": ")[1] for line in done.errors.splitlines()] == bad
    with open("/dev/full", "wb") as full:
        assert "standard output" in run("hufffs", "--cat", site.backing, "blob", stdout=full, status=1).errors
    run("hufffs", "--cat", site.backing, status=2)


def test_stats_check_salvage_and_mkbook_see_packed_files(site):
    many_files(site.backing / "top", 30)
    os.mkfifo(site.backing / "top/fifo")
    run("mkbook", "-R", site.backing, "-o", site.scratch / "before")
    expected = snapshot(site.backing)
    site.pack()
    site.mount()
    for path, files in (site.backing, 30), (site.backing / "top", 30), (site / "top/d0", 10):
        stats = json.loads(run("hufffs", "--stats", path, "--json").text)
        assert (stats["files"], stats["packed_files"], stats["logical_bytes"]) == (files, files, files * 3000)
        assert run("hufffs", "--check", path).text.startswith(f"{files} files")
    stats = json.loads(run("hufffs", "--stats", site.mnt, "--json").text)
    assert (stats["disk_bytes"], stats["packs"]) == (disk_bytes(site.backing), 1)
    assert site.check("top/d0/e1", "top/d1/e1/f1").text.startswith("6 files")
    site.check("--salvage", site.scratch / "out")
    assert {**snapshot(site.scratch / "out"), "top/fifo": 0} == {**expected, "top/fifo": 0}
    assert run("mkbook", "-R", site.backing).stdout == (site.scratch / "before").read_bytes()
    assert "files:    30\n" in run("mkbook", "-v", "-R", site.backing / "top").errors


def test_a_file_in_use_may_have_the_name_of_a_note(site):
    shell("mkdir d; echo a > d/@hufffs; echo b > d/f", site.backing)
    before = contents(site.backing)
    with open(site.backing / "d/@hufffs", "ab"):
        site.pack(status=1)
    run("hufffs", "--decompress", site.backing)
    assert contents(site.backing) == before


def test_moving_out_twice_leaves_a_folder_of_our_name_alone(site):
    shell("mkdir @hufffs; echo mine > @hufffs/f", site.mount().mnt)
    site.unmount()
    site.pack()
    for _ in range(2):
        run("hufffs", "--decompress", site.backing)
        assert contents(site.backing) == {"@hufffs": None, "@hufffs/f": b"mine\n"}


def test_hcz_does_not_take_the_blobs_for_the_whole_tree(site):
    site.move_to(site.scratch / "outer")
    shell("mkdir backing; echo a > backing/f", site.backing)
    run("hufffs", "--pack", site.backing / "backing")
    for path in site.backing, site.backing / "backing":
        assert "has packs" in run("hcz", "-d", "-R", path, status=1).errors
    assert "files:    1\n" in run("mkbook", "-v", "-R", site.backing).errors


def test_a_kill_does_not_part_hard_links(site, fault, books):
    for call in each_call():
        clear(site.backing)
        shell("seq 999 > a; ln a b", site.backing)
        fault.arm(call)
        done = run(FAULTY, "--pack", site.backing, "--book", books[0], env=fault.environment, status=None)
        site.pack("--book", books[0])
        assert site.loose() == ["a.hcz", "b.hcz"] and (site.backing / "a.hcz").stat().st_nlink == 2
        if done.returncode == 0:
            break
    assert call > 20
