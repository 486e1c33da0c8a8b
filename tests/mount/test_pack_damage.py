"""Dead sectors, missing packs, lost notes, and kills while packing."""

import errno
import os
import shutil

import pytest
from harness import (FAULTY, NOBODY, append, clear, contents, each_call, fails, many_files, needs_root, noise,
                     overwrite, run, shell)
from test_names import EXCHANGE, rename2

SECTOR = 4096


@pytest.fixture
def packed(site):
    """Not mounted. One file is deleted and one changed, so that the marks matter."""
    many_files(site.backing, 60)
    site.pack()
    shell("rm d0/e0/f0; chmod 600 d0/e0/f6", site.mount().mnt)
    site.before = contents(site.mnt)
    site.unmount()
    return site


@pytest.mark.parametrize("pattern", ["packs/*.pack", "packs/*.marks", "catalog", "*.sealed"])
def test_any_one_dead_sector_loses_nothing(packed, pattern):
    saved = packed.scratch / "saved"
    run("cp", "-a", packed.store, saved)
    size = next(packed.store.glob(pattern)).stat().st_size
    sectors = range(0, size, SECTOR)
    for offset in sorted({*sectors[:4], *sectors[::7], sectors[-1]}):
        path = next(packed.store.glob(pattern))
        overwrite(path, offset, noise(min(SECTOR, size - offset)))
        assert f"{path.name}: a bad sector; nothing is lost" in packed.check(status=1).text
        assert contents(packed.mount("-o", "ro").mnt) == packed.before
        assert (packed / "d0/e0/f6").stat().st_mode == 0o100600
        packed.unmount()
        packed.pack()
        packed.check()
        shutil.rmtree(packed.store)
        run("cp", "-a", saved, packed.store)


def test_worse_damage_fails_only_the_files_that_it_hits(site):
    files = {f"f{number:02}": noise(20000, number) for number in range(30)}
    for name, content in files.items():
        (site.backing / name).write_bytes(content)
    site.pack()
    overwrite(site.packs()[0], 60 * SECTOR, bytes(8 * SECTOR))
    report = site.check("--salvage", site.scratch / "out", status=1).text
    hit = [name for name in files if f"damaged: {name}: " in report]
    assert "more bad sectors" in report and 1 < len(hit) < 10
    site.pack(status=1)
    run("hufffs", "--cat", site.backing, hit[0], status=1)
    site.mount()
    for name, content in files.items():
        if name in hit:
            fails(errno.EIO, (site / name).read_bytes)
            fails(errno.EIO, os.rename, site / name, site / "other")
        else:
            assert (site / name).read_bytes() == (site.scratch / "out" / name).read_bytes() == content
    (site / hit[0]).write_bytes(b"anew")
    shell("rm " + " ".join(hit[1:]), site.mnt)
    site.unmount()
    site.pack()
    site.check()


def test_a_missing_pack_is_named_and_its_folders_do_not_pass_for_empty(packed):
    append(packed.mount() / "d1/e1/f1", b"more")
    packed.unmount()
    pack = packed.packs()[0]
    pack.rename(packed.scratch / "pack")
    assert f"{pack.name}: missing" in packed.check(status=1).text
    assert pack.name in packed.pack(status=1).errors
    assert pack.name in run("hufffs", "--decompress", packed.backing, status=1).errors
    assert pack.name in packed.mount().log
    for folder in ".", "d1", "d1/e1":
        fails(errno.EIO, os.listdir, packed / folder)
    assert run("ls", packed / "d1/e1", status=2).text == "f1\n"
    fails(errno.EIO, os.stat, packed / "d1/e1/f7")
    (packed / "d1/e1/f1").unlink()
    fails(errno.EIO, os.rmdir, packed / "d1/e1")

    (packed.scratch / "pack").rename(pack)
    assert (packed / "d1/e1/f7").read_bytes() == packed.before["d1/e1/f7"]


def test_deleting_the_catalog_gives_up_a_missing_pack_and_loses_nothing_else(packed):
    (packed.store / "catalog").unlink()
    assert "catalog: damaged or missing" in packed.check(status=1).text
    assert contents(packed.mount().mnt) == packed.before
    (packed / "d0/new").write_bytes(b"new")
    packed.unmount()
    packed.packs()[0].unlink()
    packed.pack()
    packed.check()
    assert contents(packed.mount().mnt) == {"d0": None, "d0/new": b"new"}


def test_losing_our_folder_does_not_pass_for_an_empty_tree(packed):
    (packed.mount() / "d0/new").touch()
    packed.unmount()
    shell("rm -r packs catalog", packed.store)
    assert "packs are lost" in run("hufffs", packed.backing, packed.mnt, status=1).errors
    shutil.rmtree(packed.store)
    fails(errno.EIO, os.listdir, packed.mount() / "d0")


def test_lost_marks_are_told(packed):
    next(packed.store.glob("packs/*.marks")).unlink()
    assert "deleted files may be back" in packed.check(status=1).text
    assert "deleted files may be back" in packed.pack().errors
    assert contents(packed.mount().mnt).items() > packed.before.items()


@pytest.mark.parametrize("command", ["--pack", "--decompress"])
def test_members_that_lost_their_note_get_a_path(packed, command):
    (packed.mount() / "d1/new").touch()
    packed.unmount()
    (packed.backing / "d1/@hufffs").unlink()
    assert "no path leads" in packed.check("--salvage", packed.scratch / "out", status=1).text
    assert "hufffs-found-" in run("hufffs", command, packed.backing).errors
    for root in packed.scratch / "out", packed.mount().mnt:
        assert next(root.glob("hufffs-found-*/e1/f1")).read_bytes() == packed.before["d1/e1/f1"]


@pytest.mark.parametrize("script", ["cp -a d1 moved", "cp -a ../backup/. ."])
def test_nothing_changes_while_two_folders_have_the_same_members(packed, script):
    run("cp", "-a", packed.backing, packed.scratch / "backup")
    shell("touch d1/new" if "d1" in script else "mv d1 moved", packed.mount().mnt)
    packed.unmount()
    shell(script.replace("..", str(packed.scratch)), packed.backing)
    assert "same packed files" in packed.check(status=1).errors
    assert "moved/@hufffs" in packed.pack(status=1).errors
    assert "moved/@hufffs" in run("hufffs", packed.backing, packed.mnt, status=1).errors
    (packed.backing / "moved/@hufffs").unlink()
    shutil.rmtree(packed.mount() / "moved")
    assert contents(packed.mnt).items() >= packed.before.items()


def test_a_note_from_a_copy_that_was_packed_since_shows_no_other_folder(packed):
    ours, theirs = packed.backing, packed.scratch / "copy"
    run("cp", "-a", ours, theirs)
    for backing, name in (theirs, "x"), (ours, "secret"):
        shell(f"mkdir {name}; mkfifo {name}/fifo; echo {name} > {name}/f", backing)
        packed.move_to(backing).pack()
    run("cp", "-a", theirs / "x", ours)
    run("cat", packed.mount() / "x/f", status=1)


def test_a_change_after_a_killed_run_is_no_conflict(site):
    shell("echo text > f", site.backing)
    site.pack()
    shell("echo text > f; touch @hufffs/unclean", site.backing)
    os.link(site.backing / "f", site.scratch / "link")  # so that it is written in place
    append(site.mount() / "f", b"more")
    site.unmount()
    assert "0 conflicts, 0 leftovers" in site.check().text


@needs_root
def test_a_note_of_another_directory_or_user_shows_nothing(packed):
    (packed.mount() / "d1/new").touch()
    packed.unmount()
    os.lchown(packed.backing / "d1/@hufffs", NOBODY, NOBODY)
    (packed.backing / "moved").mkdir()
    (packed.backing / "moved/@hufffs").symlink_to("hufffs packed folder 000000000002")
    packed.mount()
    for folder in "d1", "moved":
        fails(errno.EIO, os.listdir, packed / folder)


def small_tree(site):
    shell("mkdir -p d/e big; seq 300 > d/e/f; seq 400 > d/g; cp d/g same; ln -s d/g l; echo a > big/f;"
          "mkfifo big/fifo", site.backing)


def changed_tree(site):
    small_tree(site)
    site.pack()
    shell("rm d/g; echo more >> d/e/f; chmod 600 same", site.mount().mnt)
    site.unmount()


@pytest.mark.parametrize("error", [0, errno.EIO], ids=["kill", "failure"])
@pytest.mark.parametrize("prepare, command", [(small_tree, "--pack"), (changed_tree, "--pack"),
                                              (changed_tree, "--decompress")])
def test_a_command_is_stopped_at_each_step_and_run_again(site, fault, prepare, command, error):
    ready = site.scratch / "ready"
    prepare(site)
    run("cp", "-a", site.backing, ready)
    expected = contents(site.mount("-o", "ro").mnt)
    site.unmount()
    files = [name for name, content in expected.items() if isinstance(content, bytes)]
    for call in each_call(1 + bool(error), 3):
        clear(site.backing)
        run("cp", "-a", f"{ready}/.", site.backing)
        fault.arm(call, error)
        run(FAULTY, command, site.backing, env=fault.environment, status=None)
        if not (site.store / "leaving").exists():
            assert run("hufffs", "--cat", site.backing, *files).stdout == b"".join(map(expected.get, files))
        run("hufffs", command, site.backing)
        if command == "--pack":
            assert site.loose() == ["big", "big/fifo"]
            assert "0 conflicts, 0 leftovers" in site.check("--salvage", site.scratch / f"out{call}").text
        assert contents(site.scratch / f"out{call}" if command == "--pack" else site.backing) == expected
        if not fault.struck():
            assert call > 30
            break


OLD = {"d": None, "d/f": b"1\n", "d/g": b"2\n", "e": None, "e/l": "target"}
CHANGES = {
    "append": (lambda top: append(top / "d/f", b"more"), {**OLD, "d/f": b"1\nmore"}),
    "rename over": (lambda top: os.rename(top / "d/f", top / "d/g"),
                    {"d": None, "d/g": b"1\n", "e": None, "e/l": "target"}),
    "rename a folder": (lambda top: os.rename(top / "d", top / "e/d"),
                        {"e": None, "e/l": "target", "e/d": None, "e/d/f": b"1\n", "e/d/g": b"2\n"}),
    "exchange": (lambda top: rename2(top / "d/f", top / "e/l", EXCHANGE),
                 {**OLD, "d/f": "target", "e/l": b"1\n"}),
}


@pytest.mark.parametrize("name", CHANGES)
def test_a_kill_at_each_step_of_a_change_leaves_the_old_or_the_new(site, fault, name):
    change, new = CHANGES[name]
    shell("mkdir d e; echo 1 > d/f; echo 2 > d/g; ln -s target e/l", site.backing)
    site.pack()
    run("cp", "-a", site.backing, site.scratch / "ready")
    for call in each_call(1, 3):
        clear(site.backing)
        run("cp", "-a", f"{site.scratch}/ready/.", site.backing)
        fault.arm(0)
        site.mount(fault=fault)
        fault.arm(call)
        try:
            change(site.mnt)
            allowed = [new]
        except OSError:
            allowed = [OLD, new]
        struck = fault.struck()
        site.kill()
        assert contents(site.mount().mnt) in allowed
        shell("rm -r ./*", site.mnt)
        site.unmount()
        assert site.check().text.splitlines()[-1].startswith("0 files")  # nothing hidden comes back
        if not struck:
            assert call > 10
            break
