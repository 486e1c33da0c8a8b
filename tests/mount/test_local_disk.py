"""What works on a local disk, and a network filesystem may refuse whether we are on it or not."""

import os
import stat

import pytest
from harness import shell


def test_a_deleted_file_can_change_its_mode(fs):
    with open(fs / "f", "wb") as file:
        os.unlink(fs / "f")
        os.fchmod(file.fileno(), 0o604)
        assert os.fstat(file.fileno()).st_mode == 0o100604


def test_a_tree_deeper_than_any_path(fs):
    descend = "for i in $(seq 150); do {} cd -P " + "d" * 40 + "; done; "
    shell(descend.format("mkdir " + "d" * 40 + ";") + "echo deep > f", fs.mnt)
    fs.remount()
    assert shell(descend.format("") + "cat f", fs.mnt).text == "deep\n"
    fs.check()


@pytest.mark.large
def test_a_tree_too_deep_to_recurse(fs):
    top = os.open(fs.mnt, os.O_PATH)
    bottom = os.dup(top)
    try:
        for _ in range(9000):
            os.mkdir("d", dir_fd=bottom)
            below = os.open("d", os.O_PATH, dir_fd=bottom)
            os.close(bottom)
            bottom = below
        for number in range(200):  # these push out the descriptors
            os.makedirs(fs / f"other{number}/inside")
        os.mkdir("z", dir_fd=bottom)
        assert stat.S_ISDIR(os.stat("z", dir_fd=bottom).st_mode)
    finally:
        os.close(bottom)
        os.close(top)
