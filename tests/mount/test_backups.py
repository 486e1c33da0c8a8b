"""Backups that go by size and times: of the backing directory, and of the mount."""

import os
import re
import subprocess
import time

import pytest
from harness import BLOCK, PROJECT, append, contents, needs, noise, overwrite, run, shell, sync, text

pytestmark = needs("rsync")

RECIPE = re.search(r"^    (flock .* rsync .*) \S+ \S+$", (PROJECT / "docs/usage.md").read_text(), re.M)[1]


def back_up(site):
    """As the manual says."""
    run(*RECIPE.replace("~/.texts", str(site.backing)).split(), f"{site.backing}/", site.scratch / "copy")


def in_copy(site):
    if site.daemon:
        site.unmount()
    return contents(site.move_to(site.scratch / "copy").mount().mnt)


@pytest.mark.parametrize("prunes, links", [(False, False), (True, False), (True, True)])
def test_the_copy_is_whole_after_a_new_book(site, prunes, links):
    files = {str(number): text(200 + number, number) for number in range(300)}
    for name, content in files.items():
        (site.backing / name).write_bytes(content)
    for name in list(files) if links else []:  # these are recoded in place
        os.link(site.backing / name, site.backing / f"link{name}")
        files[f"link{name}"] = files[name]
    for size in 300000, 310000:  # two books so alike that many blobs keep their size
        (site.scratch / "sample").write_bytes(text(310000, 77)[:size])
        run("mkbook", "-o", site.scratch / str(size), site.scratch / "sample")
        run("hufffs", "--compress", site.backing, "--book", site.scratch / str(size))
        if prunes:
            run("hufffs", "--prune", site.backing)
        run("rsync", "-aHAX", "--delete", f"{site.backing}/", site.scratch / "copy")
    assert in_copy(site) == files


def test_the_copy_gets_another_blob_of_the_same_size_and_mtime(fs):
    for seed in 1, 2:
        (fs / "new").write_bytes(noise(999, seed))
        shell("touch -d @5 new; rm -f f; mv new f", fs.mnt)
        run("hufffs", "--sync", fs.mnt)
        back_up(fs)
    assert in_copy(fs) == {"f": noise(999, 2)}


def test_a_copy_by_hard_links_is_whole_after_a_new_book(site, books):
    (site.move_to(site.scratch / "backing").mount("--book", books[0]) / "f").write_bytes(text(9000))
    site.unmount()
    run("cp", "-al", site.backing, site.scratch / "copy")
    assert "hard link outside" in run("hufffs", "--compress", site.backing, "--book", books[1]).errors
    assert in_copy(site) == {"f": text(9000)}


def test_a_change_that_fits_into_a_gap_reaches_the_copy(fs):
    (fs / "f").write_bytes(text(80 * BLOCK))
    # It starts before the file is opened: a new process would close its copy, and so commit the file.
    rsync = subprocess.Popen(["sh", "-c", f"read go; sync -f mnt; rsync -a --delete {fs.backing}/ copy"],
                             cwd=fs.scratch, stdin=subprocess.PIPE)
    with open(fs / "f", "r+b", buffering=0) as file:
        for number, block in (0, noise(BLOCK)), (1, noise(BLOCK)), (0, text(BLOCK)):
            os.pwrite(file.fileno(), block, number * BLOCK)
            os.fsync(file.fileno())
        os.pwrite(file.fileno(), b"latest", 5 * BLOCK)
        rsync.communicate(b"\n")
    expected = contents(fs.mnt)
    fs.unmount()
    run("rsync", "-a", "--delete", f"{fs.backing}/", fs.scratch / "copy")
    assert in_copy(fs) == expected


def rename_over(path, content):
    path.with_name("new").write_bytes(content)
    os.utime(path.with_name("new"), (5, 5))
    path.with_name("new").rename(path)


@pytest.mark.parametrize("change", [lambda path, content: overwrite(path, 0, content, sync=True),
                                    lambda path, content: path.write_bytes(content), rename_over])
def test_a_changed_blob_never_has_the_size_and_mtime_that_it_had(fs, change):
    """Zeros at the end take no room, so on a plain disk the size would tell."""
    (fs / "f").write_bytes(noise(500))
    os.utime(fs / "f", (5, 5))
    for turn in range(1, 8):
        run("hufffs", "--sync", fs.mnt)
        before = (fs.backing / "f.hcz").stat().st_size
        change(fs / "f", noise(500, turn) + bytes(turn))
        os.utime(fs / "f", (5, 5))
        run("hufffs", "--sync", fs.mnt)
        assert (fs.backing / "f.hcz").stat().st_size != before


def test_the_recipe_follows_a_plain_file_that_becomes_a_blob(site):
    (site.backing / "f").write_bytes(b"old")
    back_up(site.mount())
    append(site / "f", b" and new")
    site.unmount()
    back_up(site)
    assert in_copy(site) == {"f": b"old and new"}


@pytest.mark.parametrize("options", [[], ["-o", "ro"]])
def test_a_conflict_is_said_at_mount_and_at_look_up(site, options):
    shell("mkdir d; echo old > d/f; touch -d @5 d/f", site.backing)
    run("hcz", "-c", "-o", site.backing / "d/f.hcz", input=b"new")
    site.mount(*options)
    assert site.log.count("conflict: d/f") == 1
    (site / "d/f").stat()
    assert site.log.count("conflict: d/f") == 2


def test_a_hidden_blob_with_another_link_is_kept(site):
    run("hcz", "-c", "-o", site.backing / "f.hcz", input=b"hidden")
    shell("ln f.hcz other.hcz; echo plain > f", site.backing)
    shell("rm f other", site.mount().mnt)
    assert [run("hcz", "-d", "-i", path).stdout for path in site.store.glob("kept/*")] == [b"hidden"]


def ctimes(root):
    return {path.name: path.stat().st_ctime_ns for path in root.iterdir()}


@pytest.mark.threads
def test_ctime_moves_only_when_a_program_changes_the_file(fs):
    shell("for f in written appended moved synced linked rewritten marked; do seq 9000 > $f; done;"
          "touch empty; mv moved renamed; ln linked link; chmod 444 written; seq 5 > rewritten;"
          "touch -d @5 synced; setfattr -n user.a -v b marked", fs.mnt)
    time.sleep(0.02)
    append(fs / "appended", b"more")
    seen = ctimes(fs.mnt)
    time.sleep(0.02)
    sync(fs / "appended")
    for _ in range(2):
        fs.remount()
        assert ctimes(fs.mnt) == seen
    assert os.listxattr(fs / "marked") == ["user.a"]

    (fs / "synced").chmod(0o600)
    fs.unmount()
    (fs.backing / "written.hcz").chmod(0o600)
    now = ctimes(fs.mount().mnt)
    assert {name for name in now if now[name] != seen[name]} == {"synced", "written"}
    fs.unmount()
    run("hufffs", "--decompress", fs.backing)
    assert os.listxattr(fs.backing / "marked") == ["user.a"]


def test_the_ctime_never_costs_a_block(site, make_disk):
    site.move_to(make_disk("ext4", None, "-I", "128", "-b", "4096").path / "backing")
    (site.mount() / "f").write_bytes(b"small")
    site.unmount()
    assert (site.backing / "f.hcz").stat().st_blocks * 512 == 4096


def test_moving_in_and_out_keeps_the_wish_not_to_be_dumped(site, make_disk):
    site.move_to(make_disk("ext4").path / "backing")
    shell("seq 900 > f; chattr +d f", site.backing)
    for verb, name in ("--compress", "f.hcz"), ("--decompress", "f"):
        run("hufffs", verb, site.backing)
        assert "No_Dump" in run("lsattr", "-l", site.backing / name).text


def test_files_that_are_written_at_once_keep_their_ctime(fs):
    paths = [fs / str(number) for number in range(200)]
    for path in paths:
        path.write_bytes(b"text" * 900)
    before = [path.stat().st_ctime_ns for path in paths]
    fs.remount()
    assert [path.stat().st_ctime_ns for path in paths] == before


def test_the_recipe_fails_where_the_mount_covers_the_backing_directory(site):
    site.mnt = site.backing
    with pytest.raises(AssertionError, match="@hufffs"):
        back_up(site.mount())
    assert os.listdir(site.mnt) == []
