"""Running the commands and real mounts from tests."""

import contextlib
import hashlib
import itertools
import json
import os
import random
import re
import resource
import shutil
import signal
import stat
import struct
import subprocess
import time
from pathlib import Path

import pytest

PROJECT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("HUFFFS_BUILD", PROJECT / "build")).resolve()
FAULTY = BUILD / "tests" / "hufffs-faulty"
FAULTY_HCZ = BUILD / "tests" / "hcz-faulty"
BLOCK = 1 << 16
HEADER = 52
NOBODY = 65534
COMMANDS = ("hufffs", "mkbook", "hcz")

needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="needs root")


def needs(*programs):
    missing = [name for name in programs if not shutil.which(name)]
    return pytest.mark.skipif(bool(missing), reason=f"needs {', '.join(missing)}")


def run(*words, status=0, **options):
    """Runs a command, ours by their bare names. `status` None takes any."""
    program = BUILD / words[0] if words[0] in COMMANDS else words[0]
    if "stdout" not in options:
        options["stdout"] = subprocess.PIPE
    if "input" not in options:
        options.setdefault("stdin", subprocess.DEVNULL)
    done = subprocess.run([program, *words[1:]], stderr=subprocess.PIPE, **options)
    done.errors = done.stderr.decode(errors="replace")
    done.text = (done.stdout or b"").decode(errors="replace")
    assert "Sanitizer" not in done.errors and "runtime error" not in done.errors, done.errors
    assert status is None or done.returncode == status, done.errors + done.text[:2000]
    return done


def shell(script, cwd, **options):
    return run("bash", "-euo", "pipefail", "-c", script, cwd=cwd, **options)


def on_terminal(*words, status=0, **options):
    """All that a command prints there."""
    ours, theirs = os.openpty()
    program = BUILD / words[0] if words[0] in COMMANDS else words[0]
    printed = b""
    streams = dict.fromkeys(["stdin", "stdout", "stderr"], theirs)
    with subprocess.Popen([program, *words[1:]], **streams, **options) as child:
        os.close(theirs)
        with contextlib.suppress(OSError):  # the end comes as EIO
            while part := os.read(ours, 4096):
                printed += part
    os.close(ours)
    assert child.returncode == status, printed
    return printed.decode()


def as_user(uid=NOBODY, groups=()):
    return {"user": uid, "group": uid, "extra_groups": list(groups)}


def wait_for(condition, seconds=20):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.003)


def fails(error, function, *arguments, **options):
    with pytest.raises(OSError) as caught:
        function(*arguments, **options)
    assert caught.value.errno == error


_spelling = random.Random(0)
WORDS = ["".join(_spelling.choices("eeettaaoinshrdlucmfwypvbg", k=_spelling.randint(2, 9)))
         for _ in range(3000)]
_WEIGHTS = [1 / (rank + 1) for rank in range(len(WORDS))]


def text(size, seed=0):
    """Prose-like bytes."""
    words = random.Random(seed).choices(WORDS, _WEIGHTS, k=size // 3 + 1)
    lines = (" ".join(words[at:at + 12]) for at in range(0, len(words), 12))
    return ".\n".join(lines).encode()[:size].ljust(size, b".")


def log_text(size, seed=0):
    """Lines with numbers, which shrink enough for wide blocks."""
    chance, lines, clock = random.Random(seed), [], 10**9
    for number in range(size // 50 + 1):
        clock += chance.randrange(50)
        lines.append(f"{clock} worker-{number % 3} finished request 0x{number * 64:08x} of the nightly run, "
                     f"drift {chance.randint(-9, 9)}\n")
    return "".join(lines).encode()[:size]


def noise(size, seed=0):
    return random.Random(seed).randbytes(size)


def flip(path, offset, bits=1):
    with open(path, "r+b") as file:
        byte = os.pread(file.fileno(), 1, offset)[0]
        os.pwrite(file.fileno(), bytes([byte ^ bits]), offset)


def overwrite(path, offset, data, sync=False):
    with open(path, "r+b", buffering=0) as file:
        file.seek(offset)
        file.write(data)
        if sync:
            os.fsync(file.fileno())


def contents(root):
    """Each path's bytes or link target, or None for anything else."""
    found = {}
    for path in Path(root).rglob("*"):
        mode = path.lstat().st_mode
        found[str(path.relative_to(root))] = (
            path.read_bytes() if stat.S_ISREG(mode) else
            os.readlink(path) if stat.S_ISLNK(mode) else None)
    return found


def snapshot(root):
    """All that a backup must keep of a tree."""
    found = {}
    first_names = {}
    for name, content in sorted(contents(root).items()):
        path = Path(root, name)
        status = path.lstat()
        names = sorted(key for key in os.listxattr(path, follow_symlinks=False)
                       if not key.startswith("trusted.SGI_ACL_"))  # xfs's second name for an ACL
        found[name] = (
            hashlib.sha1(content).hexdigest() if isinstance(content, bytes) else content,
            oct(status.st_mode), status.st_uid, status.st_gid, status.st_mtime_ns,
            first_names.setdefault(status.st_ino, name),
            [(key, os.getxattr(path, key, follow_symlinks=False)) for key in names])
    return found


def identities(root):
    """What git and backup programs go by. A folder's size is not among that."""
    found = {str(path.relative_to(root)): path.lstat() for path in [root, *root.rglob("*")]}
    return {name: (status.st_ino, status.st_mtime_ns, status.st_ctime_ns, status.st_mode,
                   stat.S_ISDIR(status.st_mode) or (status.st_size, status.st_nlink))
            for name, status in found.items()}


def make_tree(root):
    """A small tree with every kind of entry and of awkward name."""
    (root / "docs/deep").mkdir(parents=True)
    (root / "a.hcz").mkdir()
    files = {"empty": b"", "a": text(900), "docs/big": text(3 * BLOCK + 77, 1),
             "docs/deep/noise": noise(BLOCK + 5), "n" * 255: text(100, 2), "a.hcz/in": text(50),
             "notes.hcz": b"only text\n", "odd \n\udcff name": text(10)}
    for name, content in files.items():
        (root / name).write_bytes(content)
    with open(root / "sparse", "wb") as file:
        file.seek(5 * BLOCK + 3)
        file.write(b"island")
        file.truncate(9 * BLOCK)
    os.link(root / "a", root / "docs/a2")
    os.link(root / "a", root / "docs/deep/a3")
    os.symlink("docs/big", root / "link")
    os.mkfifo(root / "fifo")
    os.setxattr(root / "docs/big", "user.colour", b"green")
    os.chmod(root / "docs/big", 0o640)
    for number, path in enumerate(sorted(root.rglob("*"))):
        os.utime(path, ns=(1, 10**18 + number), follow_symlinks=False)


def is_mounted(path):
    wanted = str(path).replace(" ", "\\040")
    return any(line.split()[1] == wanted for line in open("/proc/self/mounts", errors="replace"))


class Site:
    """A backing directory, a mountpoint, and the daemon between them."""

    def __init__(self, backing, scratch):
        self.backing = backing
        self.store = backing / "@hufffs"
        self.scratch = scratch
        self.mnt = scratch / "mnt"
        self.log_path = scratch / "log"
        self.daemon = None
        self.packs_first = False  # before each mount
        self.mnt.mkdir()

    def move_to(self, backing):
        """Uses another backing directory from now on."""
        backing.mkdir(exist_ok=True)
        self.backing, self.store = backing, backing / "@hufffs"
        return self

    def __truediv__(self, name):
        return self.mnt / name

    @property
    def log(self):
        return self.log_path.read_text(errors="replace") if self.log_path.exists() else ""

    def mount(self, *arguments, fault=None, descriptors=None, may_fail=False):
        def limit():
            if descriptors:
                resource.setrlimit(resource.RLIMIT_NOFILE, (descriptors, descriptors))

        if self.packs_first:
            self.pack()
        with open(self.log_path, "ab") as log:
            self.daemon = subprocess.Popen(
                [FAULTY if fault else BUILD / "hufffs", "-f", self.backing, self.mnt, *arguments],
                stderr=log, preexec_fn=limit, env=fault.environment if fault else None)
        wait_for(lambda: is_mounted(self.mnt) or self.daemon.poll() is not None)
        try:
            os.statvfs(self.mnt)  # returns once the daemon serves
        except OSError:
            assert may_fail, self.log
        assert may_fail or self.daemon.poll() is None, self.log
        return self

    def wait(self, status=0):
        daemon, self.daemon = self.daemon, None
        result = daemon.wait(timeout=120)
        assert "Sanitizer" not in self.log and "runtime error" not in self.log, self.log
        assert status is None or result == status, self.log

    def unmount(self):
        run("hufffs", "--unmount", self.mnt)
        self.wait()

    def remount(self, *arguments):
        self.unmount()
        self.mount(*arguments)

    def kill(self):
        self.daemon.send_signal(signal.SIGKILL)
        self.wait(status=None)
        if is_mounted(self.mnt):
            run("fusermount3", "-uz", self.mnt)

    def twice(self):
        """For checks that must hold both now and after a remount."""
        yield
        self.remount()
        yield

    def check(self, *arguments, status=0):
        return run("hufffs", "--check", self.backing, *arguments, status=status)

    def pack(self, *arguments, **options):
        return run("hufffs", "--pack", self.backing, *arguments, **options)

    def stats(self, *arguments, path=None):
        return json.loads(run("hufffs", "--stats", path or self.mnt, "--json", *arguments).text)

    def packs(self):
        return sorted(self.store.glob("packs/*.pack"))

    def loose(self):
        """The paths in the backing directory that are not ours."""
        paths = (Path(folder, name).relative_to(self.backing)
                 for folder, folders, files in os.walk(self.backing) for name in folders + files)
        return sorted(str(path) for path in paths if "@hufffs" not in path.parts)

    def descriptors(self):
        folder = Path(f"/proc/{self.daemon.pid}/fd")
        found = []
        for link in folder.iterdir():
            try:
                found.append((os.readlink(link), link.stat().st_mode))
            except OSError:
                pass  # closed meanwhile
        return found

    def peak_memory(self):
        status = Path(f"/proc/{self.daemon.pid}/status").read_text()
        return int(status.split("VmHWM:")[1].split()[0]) << 10


class Fault:
    """Steers hufffs-faulty and hcz-faulty, as tests/support/faults.c describes."""

    def __init__(self, scratch):
        self.path = scratch / "fault"
        self.path.write_bytes(bytes(24))
        self.trace_path = scratch / "trace"
        self.environment = {**os.environ, "FAULT": str(self.path)}

    def field(self, number):
        return struct.unpack("6i", self.path.read_bytes())[number]

    def arm(self, call, error=0):
        """Counts from now. An error of 0 kills the process; call 0 disarms."""
        overwrite(self.path, 0, struct.pack("iii", 0, call, error))

    def pause_at(self, call):
        self.arm(call, -3)

    def calls(self):
        return self.field(0)

    def struck(self):
        return self.calls() >= self.field(1)

    def skip(self, seconds):
        """Lets time pass for the daemon's timers."""
        overwrite(self.path, 12, struct.pack("i", self.field(3) + seconds))

    def write_back_at_random(self, seed):
        overwrite(self.path, 16, struct.pack("i", seed))

    def fail_closes(self, error):
        overwrite(self.path, 20, struct.pack("i", error))

    def trace(self):
        """Starts a new trace. Call it once before the process starts, too."""
        self.trace_path.write_bytes(b"")
        self.environment["FAULT_TRACE"] = str(self.trace_path)
        return self

    def traced(self, *patterns):
        """Whether the trace has lines that match these, in this order."""
        lines = iter(self.trace_path.read_text(errors="replace").splitlines())
        return all(any(re.fullmatch(pattern, line) for line in lines) for pattern in patterns)


def each_call(first=1, stride=1):
    """The calls to arm a fault at, one after the other. STRIDE in the environment sets the step."""
    return itertools.count(first, int(os.environ.get("STRIDE", stride)))


def append(path, data):
    with open(path, "ab") as file:
        file.write(data)


def sync(path):
    fd = os.open(path, os.O_RDONLY)
    try:
        os.fsync(fd)
    finally:
        os.close(fd)


def fill(folder, leave=0):
    """Fills a disk of the test's own."""
    assert os.statvfs(folder).f_blocks * os.statvfs(folder).f_frsize < 1 << 30
    with open(folder / "filler", "wb", buffering=0) as file:
        with pytest.raises(OSError):
            while True:
                file.write(bytes(BLOCK))
        file.truncate(file.tell() - leave)


def book_id(path):
    return path.read_bytes()[6:14][::-1].hex()


def clear(folder):
    for path in folder.iterdir():
        shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink()


def disk_bytes(path):
    """du fails if a daemon removes a file under it, so it gets a few tries."""
    for _ in range(20):
        done = run("du", "-sB1", path, status=None)
        if done.returncode == 0:
            break
    assert done.returncode == 0, done.errors
    return int(done.text.split()[0])


def many_files(root, count, size=3000, seed=0):
    """Small files in a few folders. Returns the contents of `root`."""
    pool = text(count * size, seed)
    for number in range(count):
        path = root / f"d{number % 3}/e{number % 2}/f{number}"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pool[number * size:(number + 1) * size])
    return contents(root)
