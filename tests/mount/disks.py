"""Loop images of the test's own, and cutting their power."""

import fcntl
import os
import struct
from pathlib import Path

from harness import is_mounted, run, wait_for

SHUT_DOWN = 0x8004587D
CUT_WITH_JOURNAL, CUT = -1, -2  # the first lets changes of names and sizes arrive, but no data
TRIES = 3  # any program on the machine may call sync() before a cut, but hardly so often in a row


class WholeDiskSynced(AssertionError):
    """The canary, a file that is never synced, has survived a cut. So the cut proves nothing."""


def expect_real_cut(canary_is_gone):
    if not canary_is_gone:
        raise WholeDiskSynced("something synced the whole disk, so this proves nothing")


class Disk:
    def __init__(self, image, path, kind, options):
        self.image, self.path, self.canary = image, path, None
        path.mkdir(exist_ok=True)
        run("truncate", "-s", "320M" if kind == "xfs" or not options else "16M", image)
        run(f"mkfs.{kind}", "-q", *options, image)
        self.mount()

    def mount(self):
        run("mount", "-o", "loop", self.image, self.path)

    def remove(self):
        if is_mounted(self.path):
            run("umount", "-l", self.path)

    def device(self):
        """A shutdown stops whatever filesystem holds a path, so this makes sure that it is ours."""
        number = self.path.stat().st_dev
        loop = Path(f"/sys/dev/block/{os.major(number)}:{os.minor(number)}/loop/backing_file")
        assert loop.read_text().rstrip("\n") == str(self.image)
        return number

    def entrust(self, fault):
        """Lets a faulty command cut the power."""
        fault.environment.update(FAULT_DISK=str(self.path), FAULT_DEVICE=str(self.device()))

    def sync(self):
        run("sync", "-f", self.path)

    def set_canary(self):
        self.canary = os.urandom(5000)
        (self.path / "canary").unlink(missing_ok=True)
        (self.path / "canary").write_bytes(self.canary)

    def shut_down(self, how):
        self.device()
        fd = os.open(self.path, os.O_RDONLY)
        try:
            fcntl.ioctl(fd, SHUT_DOWN, struct.pack("I", -how))
        finally:
            os.close(fd)

    def power_on(self, site):
        """Returns whether the canary is gone. If not, something has synced the whole disk."""
        if site.daemon:
            site.kill()
        run("umount", self.path)
        # A mount namespace of another test may keep the dead filesystem alive for a while.
        wait_for(lambda: not run("losetup", "-j", self.image).text, seconds=60)
        self.mount()
        canary = self.path / "canary"
        return not canary.exists() or canary.read_bytes() != self.canary

    def cut(self, site, how=CUT_WITH_JOURNAL):
        """Cuts the power and brings it back. The canary must have been set since the last full sync."""
        self.shut_down(how)
        expect_real_cut(self.power_on(site))
