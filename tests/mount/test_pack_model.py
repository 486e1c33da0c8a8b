"""Random changes, with packing, kills and remounts between them, agree with the native disk.

SEED sets which ones, and ROUNDS how many.
"""

import mmap
import os
import random

import pytest
from harness import BLOCK, noise, run, snapshot, text
from test_names import EXCHANGE, NOREPLACE, rename2

pytestmark = pytest.mark.disk

SEED = int(os.environ.get("SEED", 0))
ROUNDS = int(os.environ.get("ROUNDS", 12))
NAMES = ["a", "b", "c", "d", "e", "a.hcz", "@hufffs", "@hufffs.plain", "n" * 255]
POOL = text(20 * BLOCK) + noise(BLOCK)
ACL = bytes.fromhex("02000000" "01000600ffffffff" "02000400e8030000" "04000400ffffffff" "10000400ffffffff"
                    "20000000ffffffff")


def write(path, flags, offset, data):
    fd = os.open(path, flags | os.O_NOFOLLOW, 0o664)
    try:
        os.pwrite(fd, data, offset)
    finally:
        os.close(fd)


def write_mapped(path, data):
    with open(os.open(path, os.O_RDWR | os.O_NOFOLLOW), "r+b") as file:
        size = min(len(data), os.fstat(file.fileno()).st_size)
        if size:
            with mmap.mmap(file.fileno(), size) as mapped:
                mapped[:] = data[:size]


def use_deleted(path, data):
    with open(os.open(path, os.O_RDWR | os.O_NOFOLLOW), "r+b", buffering=0) as file:
        os.unlink(path)
        start = file.read(100)
        file.write(data)
        os.fsync(file.fileno())
        return start, os.pread(file.fileno(), 1 << 21, 0), os.fstat(file.fileno()).st_nlink


def choose_change(chance, model):
    """Returns a function of the tree's top. Symlinks lead nowhere, so that no change gets out."""
    paths = sorted(path.relative_to(model) for path in model.rglob("*"))
    folders = [path for path in paths if (model / path).is_dir() and len(path.parts) < 4]
    new = os.path.join(chance.choice(folders + ["."]), chance.choice(NAMES))
    old, other = (chance.choice(paths or [new]) for _ in range(2))
    size = chance.choice([0, 600, chance.randrange(5000), chance.randrange(2 * BLOCK)] * 4 + [17 * BLOCK])
    start = chance.choice([0, chance.randrange(BLOCK)])
    offset, number = chance.randrange(9000), chance.randrange(512)
    data, target = POOL[-start - size - 1:][:size], chance.choice([new, other])
    flags = chance.choice([0, 0, NOREPLACE] + [EXCHANGE] * ("HUFFFS_DISK" not in os.environ))
    return chance.choice([
        *[lambda top: write(top / new, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0, data)] * 5,
        *[lambda top: os.mkdir(top / new)] * 3,
        *[lambda top: rename2(top / old, top / target, flags)] * 3,
        lambda top: os.symlink(f"nowhere{number}", top / new),
        lambda top: write(top / old, os.O_RDWR, offset, data),
        lambda top: write_mapped(top / old, data),
        lambda top: use_deleted(top / old, data),
        lambda top: os.truncate(top / old, offset),
        lambda top: os.link(top / old, top / new, follow_symlinks=False),
        lambda top: os.unlink(top / old),
        lambda top: os.rmdir(top / old),
        lambda top: os.chmod(top / old, 0o700 | number),
        lambda top: os.lchown(top / old, *([number, offset] if os.geteuid() == 0 else [-1, -1])),
        lambda top: os.setxattr(top / old, "user.note", data[:200]),
        lambda top: os.removexattr(top / old, "user.note"),
        lambda top: (top / old).is_file() and os.setxattr(top / old, "system.posix_acl_access", ACL),
    ])


def outcome(change, top):
    try:
        return change(top)
    except OSError as error:
        return error.errno


def view(top):
    return {name: (*row, row[0] and (top / name).lstat().st_nlink) for name, row in snapshot(top).items()}


def even_out_times(chance, model, mnt):
    """What has changed must have a new mtime in both trees. It then gets the same old one."""
    for path in sorted(model.rglob("*")):
        twin = mnt / path.relative_to(model)
        is_new = path.lstat().st_mtime > 1.1e9
        assert is_new == (twin.lstat().st_mtime > 1.1e9), path
        if is_new or chance.random() < 0.05:
            times = (chance.randrange(10**18), chance.randrange(10**18))
            for each in path, twin:
                os.utime(each, ns=times, follow_symlinks=False)


@pytest.mark.parametrize("seed", range(2 * SEED, 2 * SEED + 2))
def test_the_mount_agrees_with_the_native_disk(site, seed):
    chance, model = random.Random(seed), site.scratch / "model"
    model.mkdir()
    site.mount()
    for turn in range(ROUNDS):
        for step in range(chance.choice([10, 60])):
            change = choose_change(chance, model)
            assert outcome(change, site.mnt) == outcome(change, model), (turn, step)
        even_out_times(chance, model, site.mnt)
        expected = view(model)
        assert view(site.mnt) == expected
        if chance.random() < 0.4:
            site.kill()
        else:
            site.unmount()
        if chance.random() < 0.8:
            site.pack()
        assert "0 conflicts, 0 leftovers" in site.check().text
        assert view(site.mount().mnt) == expected
    site.unmount()
    site.pack()
    assert site.packs()
    run("hufffs", "--decompress", site.backing)
    assert view(site.backing) == expected
