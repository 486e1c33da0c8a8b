"""Permissions: an ordinary user's own mount, and root's mount for everybody."""

import ctypes
import mmap
import os
import shutil
import stat
import struct

import pytest
from harness import BUILD, NOBODY, as_user, contents, needs, needs_root, run, shell

pytestmark = [needs_root, pytest.mark.packed_too]

ALICE, BOB, TEAM = 1201, 1202, 1300


@pytest.fixture
def nobody(site):
    """Runs a script as a user with no privileges, in a mount of their own made for it."""
    shutil.copy(BUILD / "hufffs", site.scratch)
    for path in site.backing, site.mnt:
        os.chown(path, NOBODY, NOBODY)

    def session(script):
        if site.packs_first:
            run(site.scratch / "hufffs", "--pack", site.backing, status=None, **as_user())
        run("mount.fuse3", site.backing, site.mnt, "-t", "fuse.hufffs", "-o",
            "setuid=nobody,drop_privileges", env={"PATH": f"{site.scratch}:{os.environ['PATH']}"})
        try:
            return shell(f"cd {site.mnt}; {script}", "/", **as_user(),
                         env={"PATH": os.defpath, "HOME": str(site.mnt)}).text
        finally:
            run("hufffs", "--unmount", site.mnt)

    return session


@needs("git")
def test_modes_that_lock_the_owner_out(site, nobody):
    nobody("git init -q repo; cd repo; echo text > f; git add f; cd ..;"
           "echo one > w; chmod 200 w; echo secret > none; chmod 0 none;"
           "(umask 777; echo late > born); echo x > suid; chmod 4755 suid; mkdir -m 300 blind")
    assert nobody("echo two >> w; echo x > blind/f; stat -c '%a %s' w none born suid") == (
        "200 8\n0 7\n0 5\n4755 2\n")
    assert nobody("! cat none; chmod 600 w; cat w; git -C repo fsck >&2") == "one\ntwo\n"
    assert nobody("echo >> suid; stat -c %a suid; git -C repo show :f") == "755\ntext\n"


def test_a_read_only_file_keeps_its_number_and_ctime_when_it_is_recoded(site, nobody):
    show = "stat -c '%i %z %a' large linked"
    nobody("true")
    run(site.scratch / "hufffs", "--pack", site.backing, **as_user())
    before = nobody(f"seq 300000 > large; seq 99999 > linked; ln linked other; chmod 444 *; {show};"
                    f"{site.scratch}/hufffs --pack {site.mnt} > /dev/null")
    assert nobody(show) == before


def test_an_ordinary_user_compresses_read_only_files_and_folders(site, nobody):
    shell("mkdir d; echo a > d/f; echo b > none; chmod 444 d/f; chmod 0 none; chmod 555 d",
          site.backing, **as_user())
    before = contents(site.backing)
    run(site.scratch / "hufffs", "--compress", site.backing, **as_user())
    assert (site.backing / "d/f.hcz").exists()
    assert nobody("cat d/f; stat -c %a d d/f none") == "a\n555\n444\n0\n"
    run(site.scratch / "hufffs", "--decompress", site.backing, **as_user())
    assert contents(site.backing) == before


@pytest.mark.parametrize("mode", ["644", "666", "600"])
@pytest.mark.parametrize("suffix", ["", ".hcz"])
def test_another_users_file_can_be_moved_and_removed(site, nobody, mode, suffix):
    nobody("true")  # the first --pack would take a blob for a file of that name
    (site.backing / f"f{suffix}").write_bytes(run("hcz", "-c", input=b"text").stdout if suffix else b"text")
    shell(f"chmod {mode} f*; touch -d @5 f*", site.backing)
    use, read = ("rm -f h", "") if mode == "600" else ("cat h; exec 3< h; rm -f h; cat <&3", "texttext")
    assert nobody(f"echo old > h; mv f g; stat -c %Y g; mv -f g h; {use}") == "5\n" + read


def test_another_users_file_keeps_its_mtime_through_a_rename(site, nobody):
    shell("echo text > f; chmod 666 f; touch -d @5 f; cp -p f suid; chmod 4777 suid", site.backing)
    assert nobody("mv f g; cat g; echo more >> suid; stat -c %a suid") == "text\n777\n"
    assert (site.backing / "g").stat().st_mtime == 5


def test_an_open_file_works_below_a_folder_that_is_locked(site, nobody):
    script = ("import os; os.makedirs('a/b'); fd = os.open('a/b/f', os.O_RDWR | os.O_CREAT);"
              "d = os.open('a/b', os.O_RDONLY); os.chmod('a', 0); names = os.listdir(d); os.fchmod(d, 0);"
              "os.write(fd, b'text'); os.fchmod(fd, 0o640); os.fsync(fd); os.close(fd); print(*names)")
    assert nobody(f'/usr/bin/python3 -c "{script}"') == "f\n"
    assert nobody("chmod 700 a a/b; stat -c %a a/b/f; cat a/b/f") == "640\ntext"


def test_a_read_only_file_keeps_its_ctime(site, nobody):
    seen = nobody("(umask 222; seq 900 > f); stat -c '%a %z' f")
    assert nobody("stat -c '%a %z' f") == seen


@pytest.mark.loose_only
@pytest.mark.parametrize("user, fits", [(ALICE, False), (0, True)])
def test_only_root_appends_into_the_reserve(site, make_disk, user, fits):
    site.move_to(make_disk("ext4", None, "-m", "30").path / "backing").backing.chmod(0o777)
    shell("! cat /dev/zero > filler", site.backing, **as_user(BOB))
    site.mount("-o", "allow_other")
    assert attempt(site, user, "head -c 1M /dev/urandom > f") == fits
    assert ((site.backing / "f.hcz").stat().st_size > 0) == fits


@pytest.fixture
def shared(site):
    site.backing.chmod(0o1777)
    return site.mount("-o", "allow_other")


def attempt(site, user, script, groups=()):
    done = shell(f"cd {site.mnt}; {script}", "/", status=None, **as_user(user, groups))
    return done.returncode == 0


@pytest.mark.disk
def test_entries_belong_to_their_maker_and_modes_are_enforced(shared):
    assert attempt(shared, ALICE, "umask 077; echo a > f; mkdir d; ln -s f l; mkfifo p;"
                   "touch " + "n" * 255 + "; mkdir x.hcz")
    assert {(path.lstat().st_uid, path.lstat().st_gid) for path in shared.mnt.iterdir()} == {(ALICE,) * 2}
    assert stat.S_IMODE((shared.backing / "f.hcz").stat().st_mode) == 0o600
    for script in "cat f", "echo >> f", "rm -f f", "ls d", "chmod 777 f", "mv f g", "touch -d @0 f":
        assert not attempt(shared, BOB, script), script
    assert not attempt(shared, ALICE, f"chown {BOB} f")


@pytest.mark.parametrize("name", ["f", "n" * 255])
def test_other_groups_count_and_setgid_is_inherited(shared, name):
    (shared / "team").mkdir()
    os.chown(shared / "team", 0, TEAM)
    (shared / "team").chmod(0o2770)
    assert not attempt(shared, BOB, f"touch team/{name}")
    assert attempt(shared, ALICE, f"touch team/{name}; mkdir team/d", [TEAM])
    assert (shared / "team" / name).stat().st_gid == TEAM
    assert (shared / "team/d").stat().st_mode & stat.S_ISGID


@pytest.mark.parametrize("change", ["echo >> f", ": > f", "truncate -s 1 f"])
def test_a_write_by_another_user_clears_setuid(shared, change):
    (shared / "f").write_bytes(b"program")
    (shared / "f").chmod(0o6777)
    assert attempt(shared, ALICE, change)
    for _ in shared.twice():
        assert stat.S_IMODE((shared / "f").stat().st_mode) == 0o777


@needs("setfacl")
def test_acls_deny_and_grant_as_in_the_backing_directory(site):
    shell(f"echo a > denied; setfacl -m u:{BOB}:- denied; echo b > granted; chmod 600 granted;"
          f"setfacl -m u:{BOB}:r granted; echo c > masked; chgrp {TEAM} masked; chmod 600 masked;"
          f"setfacl -m u:{ALICE}:rw masked; mkdir -m 777 d; setfacl -dm u:{BOB}:rw,o::- d",
          site.backing)
    site.mount("-o", "allow_other")
    for _ in range(2):  # plain, then as blobs
        assert attempt(site, ALICE, "cat denied") and not attempt(site, BOB, "cat denied")
        assert attempt(site, BOB, "cat granted") and not attempt(site, ALICE, "cat granted")
        assert not attempt(site, BOB, "cat masked", [TEAM])
        shell("for f in denied granted masked; do echo >> $f; done", site.mnt)
        site.remount("-o", "allow_other")
    assert attempt(site, ALICE, "umask 077; echo new > d/f")
    assert attempt(site, BOB, "echo more >> d/f") and not attempt(site, NOBODY, "cat d/f")
    assert attempt(site, ALICE, "setfacl -b d/f") and not attempt(site, BOB, "cat d/f")


def test_a_symlink_in_the_backing_directory_leads_nowhere(shared):
    outside = shared.scratch / "outside"
    outside.mkdir(mode=0o700)
    (outside / "secret").write_bytes(b"secret")
    assert attempt(shared, ALICE, "mkdir d e; echo mine > f; ls d; cat f")
    shell(f"rmdir d; ln -s {outside} d; rm f.hcz; ln -s {outside}/secret f.hcz;"
          f"ln -s {outside} e/@hufffs.plain; ln -s {outside} e/@hufffs.blobs", shared.backing,
          **as_user(ALICE))
    for script in ("echo x > d/new", "cat d/secret", "echo x > f; chmod 777 f", "cat e/secret",
                   "mkdir e/x.hcz", "touch e/" + "n" * 255):
        attempt(shared, ALICE, script)
    assert not attempt(shared, ALICE, "grep -qs secret f d/secret e/secret")
    assert contents(outside) == {"secret": b"secret"}
    assert stat.S_IMODE((outside / "secret").stat().st_mode) != 0o777


CAPABILITY, LOW_PORTS = "security.capability", struct.pack("<5I", 2 << 24, 1 << 10, 0, 0, 0)


def test_a_capability_stays_until_the_file_is_written(fs):
    with open(fs / "f", "wb", buffering=0) as file:
        file.write(b"program")
        os.setxattr(file.fileno(), CAPABILITY, LOW_PORTS)
        assert os.getxattr(file.fileno(), CAPABILITY) == LOW_PORTS
    for _ in fs.twice():
        assert os.getxattr(fs / "f", CAPABILITY) == LOW_PORTS
    shell("echo >> f", fs.mnt)
    assert os.listxattr(fs / "f") == []


def test_a_hole_is_punched_in_a_mapped_file_with_a_capability(fs):
    (fs / "f").write_bytes(b"program")
    os.setxattr(fs / "f", CAPABILITY, LOW_PORTS)
    with open(fs / "f", "r+b") as file, mmap.mmap(file.fileno(), 0) as mapped:
        mapped[0] = ord("P")
        assert ctypes.CDLL(None).fallocate(file.fileno(), 3, ctypes.c_long(1), ctypes.c_long(2)) == 0
    assert (fs / "f").read_bytes() == b"P\0\0gram" and os.listxattr(fs / "f") == []
