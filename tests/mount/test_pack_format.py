"""The reference decoder reads packed directories, which shows that docs/format.md is enough."""

import os

import pytest
from harness import contents, make_tree, many_files, noise, overwrite, shell, text
from reference_packs import SECTOR, STRIP_MEMBERS, Catalog
from reference_tree import load_books, read_tree


def agreed_members(site):
    """Holds the reference decoder to the mount, and returns what it found in packs."""
    members = {}
    tree = read_tree(site.backing, members)
    assert tree == contents(site.mount("-o", "ro").mnt)
    for name, member in members.items():
        status = (site / name).lstat()
        assert (member.mode, member.owner, member.group) == (status.st_mode, status.st_uid, status.st_gid)
        assert member.times == [status.st_atime_ns, status.st_mtime_ns, status.st_ctime_ns], name
        assert member.xattrs == {key: os.getxattr(site / name, key, follow_symlinks=False)
                                 for key in os.listxattr(site / name, follow_symlinks=False)}
    site.unmount()
    return members


def change(site, script):
    shell(script, site.mount().mnt)
    site.unmount()


def test_every_kind_of_member_and_of_change(site, books):
    make_tree(site.backing)
    many_files(site.backing, 30)
    os.utime(site.backing / "d0/e0/f0", ns=(5, -10**18 - 7))
    site.pack("--book", books[0])
    members = agreed_members(site)
    assert {"link", "empty", "d0", "d0/e0/f0", "docs/big"} <= set(members) and members["docs/big"].xattrs

    change(site, "rm d0/e0/f6; chmod 600 d0/e0/f0; chmod 640 d0/e0/f0; echo x >> d1/e1/f1; mv d2 docs/moved")
    members = agreed_members(site)
    assert members["d0/e0/f0"].revision == 2 and "docs/moved/e0/f2" in members
    assert "d1/e1/f7" in members and not {"d0/e0/f6", "d1/e1/f1", "d1/e1"} & set(members)

    (site.backing / "d0").mkdir(exist_ok=True)
    (site.backing / "d0/e1").mkdir()  # with no note
    (site.backing / "d0/e1/f3").write_bytes(b"hides a member")
    members = agreed_members(site)
    assert "d0/e1/f9" in members and "d0/e1/f3" not in members


def test_equal_files_share_bytes_within_a_pack_and_across_packs(site):
    files = many_files(site.backing, 200)
    (site.backing / "same").write_bytes(files["d0/e0/f0"])
    site.pack()
    change(site, "cp d1/e1/f1 later")
    site.pack()
    members = agreed_members(site)
    assert members["same"].offset == members["d0/e0/f0"].offset
    assert members["later"].pack > members["later"].holder == members["d1/e1/f1"].pack


def test_a_pack_with_its_own_book_and_more_members_than_a_strip(site, books):
    many_files(site.backing, STRIP_MEMBERS + 50, size=500)
    site.pack("--book", books[1])
    change(site, "rm d2/e1/f9?? d0/e0/f0; touch d2/e1/f89")
    members = agreed_members(site)
    pack, = Catalog(site.store, load_books(site.store)).packs.values()
    assert pack.own_book and members["d2/e1/f89"].revision
    assert any(member.dead for member in pack.members[STRIP_MEMBERS:])


def test_it_mends_one_sector_of_a_group_but_not_two(site):
    (site.backing / "noise").write_bytes(noise(500000))
    (site.backing / "text").write_bytes(text(300000))
    (site.backing / "gone").touch()
    site.pack()
    change(site, "rm gone")
    expected = read_tree(site.backing)
    for pattern in "packs/*.pack", "packs/*.marks", "catalog", "*.sealed":
        overwrite(next(site.store.glob(pattern)), 0, noise(SECTOR))
    assert read_tree(site.backing) == expected == {"noise": noise(500000), "text": text(300000)}
    overwrite(site.packs()[0], SECTOR, bytes(8 * SECTOR))
    with pytest.raises(ValueError, match="two bad sectors"):
        read_tree(site.backing)


def test_packs_are_in_force_without_the_catalog_and_until_they_are_dropped(site):
    many_files(site.backing, 200)
    site.pack()
    old_catalog = (site.store / "catalog").read_bytes()
    change(site, "mkdir new; echo text > new/f; mkfifo new/fifo")
    site.pack()
    expected = set(agreed_members(site))
    (site.store / "catalog").write_bytes(old_catalog)
    assert set(agreed_members(site)) == expected and "new/f" in expected
    (site.store / "catalog").unlink()
    assert set(agreed_members(site)) == expected
    newest = site.packs()[-1]
    newest.with_suffix(".marks").rename(newest.with_suffix(".gone"))
    assert set(agreed_members(site)) == expected - {"new/f"}
