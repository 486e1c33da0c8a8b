"""Fixtures. HUFFFS_BUILD names the binaries, and HUFFFS_DISK the filesystem to keep blobs on."""

import os
import tempfile
from pathlib import Path

import pytest
from _pytest.runner import runtestprotocol

pytest.register_assert_rewrite("harness", "disks", "workloads")

from disks import TRIES, Disk, WholeDiskSynced  # noqa: E402
from harness import Fault, Site, is_mounted, run, text  # noqa: E402


def pytest_configure(config):
    config.addinivalue_line("markers", "large: about size or memory, so not for sanitizer builds")
    config.addinivalue_line("markers", "threads: worth running under ThreadSanitizer")
    config.addinivalue_line("markers", "syncs: fails if a sync is missing")
    config.addinivalue_line("markers", "disk: its outcome may depend on the backing filesystem")
    config.addinivalue_line("markers", "packed_too: it also runs with the tree packed before each mount")
    config.addinivalue_line("markers", "loose_only: packed_too does not hold for it")


def pytest_generate_tests(metafunc):
    marker = metafunc.definition.get_closest_marker
    if marker("packed_too") and not marker("loose_only") and "site" in metafunc.fixturenames:
        metafunc.parametrize("packs_first", [False, True], ids=["loose", "packed"])


@pytest.fixture
def packs_first():
    return False


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item, call):
    report = (yield).get_result()
    report.was_disturbed = bool(call.excinfo and call.excinfo.errisinstance(WholeDiskSynced))
    if report.skipped and os.environ.get("CI") == "true":
        report.outcome = "failed"
        report.longrepr = f"skipped, which CI does not allow: {report.longrepr}"


def pytest_runtest_protocol(item, nextitem):
    """Repeats a test whose only failure is that a sync of the whole disk spoiled its power cut."""
    if not item.get_closest_marker("syncs"):
        return None
    item.ihook.pytest_runtest_logstart(nodeid=item.nodeid, location=item.location)
    for _ in range(TRIES):
        reports = runtestprotocol(item, nextitem=nextitem, log=False)
        if [report.was_disturbed for report in reports if report.failed] != [True]:
            break
    for report in reports:
        item.ihook.pytest_runtest_logreport(report=report)
    item.ihook.pytest_runtest_logfinish(nodeid=item.nodeid, location=item.location)
    return True


def temporary_folder(parent):
    path = Path(tempfile.mkdtemp(prefix="hufffs-test.", dir=parent)).resolve()
    path.chmod(0o755)
    yield path
    run("chmod", "-R", "u+rwx", path, status=None)
    run("rm", "-rf", "--one-file-system", path)


@pytest.fixture
def scratch():
    yield from temporary_folder(None)


@pytest.fixture
def backing():
    yield from temporary_folder(os.environ.get("HUFFFS_DISK"))


@pytest.fixture(scope="session")
def books():
    """Two different books, of which the first fits harness.text()."""
    for folder in temporary_folder(None):
        for name, sample in ("first", text(300000, 77)), ("second", text(100000, 78).upper()):
            (folder / "sample").write_bytes(sample)
            run("mkbook", "-o", folder / name, folder / "sample")
        yield folder / "first", folder / "second"


@pytest.fixture
def site(backing, scratch, packs_first):
    """Not mounted yet. Whatever is mounted at the end must unmount cleanly."""
    if not os.path.exists("/dev/fuse"):
        pytest.skip("needs /dev/fuse")
    made = Site(backing, scratch)
    made.packs_first = packs_first
    try:
        yield made
        if made.daemon:
            made.unmount()
    finally:
        if made.daemon:
            made.kill()
        if is_mounted(made.mnt):
            run("fusermount3", "-uz", made.mnt)


@pytest.fixture
def fs(site, books):
    """Mounted, with a book."""
    return site.mount("--book", books[0])


@pytest.fixture
def fault(scratch):
    return Fault(scratch)


@pytest.fixture
def small_disk(site):
    """The site, with its backing directory on a tmpfs of 4 MiB."""
    if os.geteuid() != 0:
        pytest.skip("needs root")
    run("mount", "-t", "tmpfs", "-o", "size=4m", "tmpfs", site.backing)
    try:
        yield site
        if site.daemon:
            site.unmount()
    finally:
        run("umount", "-l", site.backing)


@pytest.fixture
def make_disk(site):
    """Makes loop images, which are gone after the test."""
    if os.geteuid() != 0:
        pytest.skip("needs root")
    disks = []

    def make(kind, mountpoint=None, *options):
        disks.append(Disk(site.scratch / f"image{len(disks)}", mountpoint or site.scratch / "disk", kind,
                          options))
        return disks[-1]

    try:
        yield make
        if site.daemon:
            site.unmount()
    finally:
        if site.daemon:
            site.kill()
        for disk in reversed(disks):
            disk.remove()


@pytest.fixture(params=["ext4", "xfs"])
def disk(request, site, make_disk):
    """A disk whose power can be cut, with the site's backing directory on it."""
    made = make_disk(request.param)
    site.move_to(made.path / "backing")
    return made
