"""The first steps of a new user: their own awkward names, swapped arguments, a tree at its own path."""

import json
import os
import shutil

import pytest
from harness import (BUILD, FAULTY, NOBODY, PROJECT, as_user, clear, contents, each_call, is_mounted,
                     make_tree, many_files, needs_root, noise, on_terminal, run, shell, snapshot, text,
                     wait_for)


def make_awkward(root):
    shell(f"""mkdir -p d/@hufffs.plain/@hufffs d/@hufffs.blobs e; echo mine > d/@hufffs.plain/x.hcz
              seq 900 | {BUILD}/hcz > logs.tar.hcz; ln logs.tar.hcz d/link.hcz; echo other > logs.tar
              : > d/empty.hcz; echo file > @hufffs.plain; ln -s 7 e/@hufffs
              head -c 99 /dev/zero > d/@hufffs.blobs/y.hcz""", root)


def test_pack_keeps_every_name_and_byte(site):
    make_awkward(site.backing)
    (site.backing / "large.hcz").write_bytes(b"\0" + noise(2 << 20))
    shutil.copytree(PROJECT / "tests/fixtures", site.backing / "clone")
    many_files(site.backing / "inner", 9)
    run("hufffs", "--pack", site.backing / "inner")
    (site.backing / "d").chmod(0o555)
    before = snapshot(site.backing)
    estimate = json.loads(run("hufffs", "--estimate", site.backing, "--json").text)
    assert estimate["packed_disk_bytes"] > 2 << 20
    for _ in range(2):
        site.pack()
        site.check()
        assert snapshot(site.mount().mnt) == before
        site.unmount()
    run("hufffs", "--decompress", site.backing)
    assert snapshot(site.backing) == before


@pytest.mark.parametrize("then", ["--pack", "mount"])
def test_a_kill_changes_no_name(site, fault, then):
    for call in each_call():
        clear(site.backing)
        make_awkward(site.backing)
        before = contents(site.backing)
        fault.arm(call)
        run(FAULTY, "--pack", site.backing, env=fault.environment, status=None)
        if (site.store / "catalog").exists():
            break
        is_under_way = any(path.name.startswith("adopt") for path in site.store.glob("*"))
        if is_under_way:
            assert "partly moved in" in site.check(status=1).errors
        if then == "--pack" or not is_under_way:
            site.pack()
        assert contents(site.mount().mnt) == before
        site.unmount()
    assert call > 20


@needs_root
def test_nothing_is_moved_unless_all_can_be(site):
    shutil.copy(BUILD / "hufffs", site.scratch)
    make_awkward(site.backing)
    shell(f"chown -hR {NOBODY}:{NOBODY} .; chown 0 e", site.backing)
    before = snapshot(site.backing)
    assert "e/@hufffs" in run(site.scratch / "hufffs", "--pack", site.backing, status=1, **as_user()).errors
    assert snapshot(site.backing) == before
    shell(f"chown {NOBODY} e; chmod 555 e d/@hufffs.plain", site.backing)
    before = snapshot(site.backing)
    run(site.scratch / "hufffs", "--pack", site.backing, **as_user())
    assert snapshot(site.mount().mnt) == before


@needs_root
@pytest.mark.parametrize("mode", [0, 0o600])
def test_a_closed_folder_keeps_its_names_for_the_second_run(site, mode):
    shutil.copy(BUILD / "hufffs", site.scratch)
    make_awkward(site.backing)
    shell(f"chown -hR {NOBODY}:{NOBODY} .; chmod {mode:o} d", site.backing)
    before = contents(site.backing)
    assert "d: cannot look" in run(site.scratch / "hufffs", "--pack", site.backing, status=1,
                                   **as_user()).errors
    (site.backing / "d").chmod(0o755)
    run(site.scratch / "hufffs", "--pack", site.backing, **as_user())
    assert contents(site.mount().mnt) == before


def test_pack_refuses_what_it_cannot_keep(fs):
    (fs.scratch / "tree/@hufffs").mkdir(parents=True)
    (fs.scratch / "tree/@hufffs/mine").touch()
    assert "not one of hufffs" in run("hufffs", "--pack", fs.scratch / "tree", status=1).errors
    assert contents(fs.scratch / "tree") == {"@hufffs": None, "@hufffs/mine": b""}
    fs.unmount()
    (fs.scratch / "outer").mkdir()
    fs.move_to(fs.scratch / "outer/inner").mount()
    assert "in use" in run("hufffs", "--pack", fs.scratch / "outer", status=1).errors
    assert os.listdir(fs.scratch / "outer") == ["inner"]


def test_compress_says_what_it_takes_for_blobs(site):
    shell(f"for n in $(seq 12); do echo $n | {BUILD}/hcz > $n.tar.hcz; done", site.backing)
    (site.backing / "notes.hcz").write_text("text")
    errors = run("hufffs", "--compress", site.backing).errors
    assert "1.tar.hcz is taken for the blob of 1.tar\n" in errors and "2 more" in errors
    assert "notes" not in errors
    assert run("hufffs", "--compress", site.backing).errors == ""


@pytest.mark.parametrize("verb", [[], ["--pack"], ["--compress"]])
def test_swapped_arguments_are_refused(fs, verb):
    fs.unmount()
    assert "give that first" in run("hufffs", *verb, fs.mnt, fs.backing, status=1).errors
    assert os.listdir(fs.mnt) == [] and not is_mounted(fs.backing)


def test_a_mount_says_what_it_hides_and_that_it_has_no_book(site, books):
    site.mount().unmount()
    assert (site.log.count("no book"), site.log.count("not empty")) == (1, 0)
    (site.mnt / "hidden").touch()
    site.mount("--book", books[0]).unmount()
    assert (site.log.count("no book"), site.log.count("not empty")) == (1, 1)


def test_long_commands_end_with_a_line_on_a_terminal(site):
    many_files(site.backing, 30)
    for words, says in [(["mkbook", "-R", "-o", site.scratch / "book"], "from 30 files"),
                        (["hufffs", "--compress"], "compressed 30 files"),
                        (["hufffs", "--pack"], "packed 30 files"),
                        (["hufffs", "--check"], "30 files"), (["hufffs", "--decompress"], "decompressed; ")]:
        printed = on_terminal(*words, site.backing)
        assert says in printed.splitlines()[-1] and " done" not in printed


@pytest.mark.parametrize("umask, warns", [("022", True), ("027", True), ("077", False)])
def test_mkbook_warns_if_others_can_read_the_book(scratch, umask, warns):
    (scratch / "f").write_bytes(text(900))
    assert ("can read" in shell(f"umask {umask}; {BUILD}/mkbook f > book", scratch).errors) == warns
    assert shell(f"umask {umask}; {BUILD}/mkbook f -o own; {BUILD}/mkbook f | cat", scratch).errors == ""


@pytest.fixture
def in_place(site):
    site.mnt = site.backing
    return site


def test_a_tree_is_packed_and_served_at_its_own_path(in_place):
    tree = in_place.backing
    make_tree(tree)
    before = snapshot(tree)
    assert "cd " in run("hufffs", "--pack", ".", ".", cwd=tree).errors
    assert is_mounted(tree) and snapshot(tree) == before
    for words in ["--pack", tree, tree], [tree, tree], [tree, in_place.scratch / "mnt"]:
        assert "already mounted" in run("hufffs", *words, status=1).errors
    assert "unmount that" in run("hufffs", "--decompress", tree, status=1).errors
    run("hufffs", "--unmount", tree)
    assert not (in_place.store / "unclean").exists() and in_place.packs()
    assert snapshot(in_place.mount().mnt) == before
    in_place.unmount()
    run("hufffs", "--decompress", tree)
    assert snapshot(tree) == before


@pytest.mark.parametrize("options", ["rw", "ro"])
def test_every_command_reaches_the_backing_directory_under_its_mount(in_place, books, options):
    tree, out = in_place.backing, in_place.scratch / "out"
    before = many_files(tree, 30)
    in_place.pack()
    unmounted = in_place.stats()
    in_place.mount("-o", options)
    with_marker = dict.fromkeys(["daemon", "disk_bytes", "stored_bytes", "ratio"])
    assert in_place.stats() | with_marker == unmounted | with_marker
    assert in_place.stats(path=tree / "d0")["packed_files"] == 10
    assert json.loads(run("hufffs", "--estimate", tree, "--json").text)["disk_bytes"] < 100000
    assert run("hufffs", "--cat", tree, "d0/e0/f0").stdout == before["d0/e0/f0"]
    assert "inside" in in_place.check("--salvage", tree / "d0", status=1).errors
    assert "30 files" in in_place.check().text and "30 files" in in_place.check("--salvage", out).text
    assert contents(out) == before
    for words in ["--compress", "--book", books[0]], ["--pack"], ["--prune"]:
        run("hufffs", *words, tree, status=int(options == "ro"))
    run("hufffs", "--sync", tree)
    assert contents(tree) == before


def test_autopack_and_a_kill_under_its_own_mount(in_place):
    in_place.mount("-o", "autopack=0.1")
    before = many_files(in_place.mnt, 200)
    wait_for(lambda: in_place.stats()["packed_files"] == 200)
    in_place.daemon.kill()
    in_place.wait(status=None)
    assert "dead mount" in run("hufffs", in_place.mnt, in_place.mnt, status=1).errors
    run("hufffs", "--unmount", in_place.mnt)
    assert contents(in_place.mount().mnt) == before


@needs_root
def test_an_inner_filesystem_is_synced_under_the_mount(in_place, fault):
    shell("mkdir inner; mount -t tmpfs tmpfs inner", in_place.backing)
    try:
        (in_place.mount(fault=fault.trace()) / "inner/f").write_bytes(b"text")
        run("hufffs", "--sync", in_place.mnt)
        in_place.unmount()
        assert fault.traced("syncfs .*/inner") and (in_place.backing / "inner/f.hcz").exists()
        assert not fault.traced("create .*/inner/f") and "inner" not in in_place.log
    finally:
        run("umount", "-l", in_place.backing / "inner")


@needs_root
def test_an_fstab_line_serves_a_tree_at_its_own_path(in_place):
    tree, path = in_place.backing, {"PATH": f"{BUILD}:{os.environ['PATH']}"}
    before = many_files(tree, 9)
    in_place.pack()
    run("mount.fuse3", tree, tree, "-t", "fuse.hufffs", "-o", "defaults,nofail,allow_other", env=path)
    assert contents(tree) == before
    run("hufffs", "--unmount", tree)
    assert "covers it" in run("mount.fuse3", tree, tree, "-t", "fuse.hufffs", "-o", "drop_privileges",
                              env=path, status=1, timeout=20).errors
