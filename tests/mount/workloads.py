"""What runs when the power is cut at a random moment. To add a workload, subclass Workload."""

import os
import shutil
import time

from harness import (BLOCK, FAULTY, FAULTY_HCZ, append, contents, log_text, noise, overwrite, run, shell,
                     snapshot, sync, text)
from test_names import EXCHANGE, rename2

POOL = text(4 * BLOCK) + noise(BLOCK)
LOG = log_text(36 * BLOCK)
WORKLOADS = []


class Workload:
    """All choices come from `chance`, so that a seed repeats a run."""

    syncs_whole_disk = False

    def __init_subclass__(cls):
        if not cls.__name__.startswith("_"):
            WORKLOADS.append(cls)

    def __init__(self, site, fault, books, chance):
        self.site, self.fault, self.books, self.chance = site, fault, books, chance

    def piece(self, most=3 * BLOCK):
        size = self.chance.randint(1, self.chance.choice([100, 5000, most]))
        return POOL[self.chance.randrange(len(POOL) - size):][:size]

    def mount(self):
        self.site.mount("--book", self.books[0], fault=self.fault)

    def prepare(self):
        """Sets the scene, which is then synced."""

    def work(self):
        """Runs until it is done, or fails with an OSError as the power goes."""

    def verify(self):
        """Checks the backing directory, which is not mounted, against what was acknowledged."""


class Edits(Workload):
    """Seeded changes, against a log of what each name may hold: None, bytes, or a symlink's target."""

    steps = 40
    plain_share = 0
    packs = False

    def prepare(self):
        self.now = {name: self.piece() for name in ["a", "b", "c", "d", "e", "n" * 255]}
        plain = [name for name in self.now if self.chance.random() < self.plain_share]
        for name in plain:
            (self.site.backing / name).write_bytes(self.now[name])
        if self.packs:
            self.site.pack("--book", self.books[0])
        self.mount()
        for name in self.now:
            if name not in plain:
                (self.site / name).write_bytes(self.now[name])
        run("hufffs", "--sync", self.site.mnt)
        self.allowed = {name: [content] for name, content in self.now.items()}
        self.renamed = set()  # since the folder was last synced

    def intend(self, name, content):
        self.now[name] = content
        self.allowed[name].append(content)

    def durable(self, name):
        if name not in self.renamed:
            self.allowed[name] = [self.now[name]]

    def patch(self, name, offset):
        old, piece, syncs = self.now[name], self.piece(), self.chance.random() < 0.4
        self.intend(name, old[:offset] + piece + old[offset + len(piece):])
        with open(self.site / name, "r+b", buffering=0) as file:
            os.pwrite(file.fileno(), piece, offset)
            if syncs:
                self.chance.choice([os.fsync, os.fdatasync])(file.fileno())
                self.durable(name)

    def overwrite(self, name):
        self.patch(name, self.chance.randrange(len(self.now[name])))

    def append(self, name):
        self.patch(name, len(self.now[name]))

    def shrink(self, name):
        self.intend(name, self.now[name][:self.chance.randint(1, len(self.now[name]))])
        os.truncate(self.site / name, len(self.now[name]))

    def rewrite(self, name):
        """It may be found empty, but not once it is closed."""
        self.allowed[name].append(b"")
        self.intend(name, self.piece())
        (self.site / name).write_bytes(self.now[name])
        del self.allowed[name][-2]
        self.durable(name)

    def replace(self, name):
        """With no fsync, and at times before the close."""
        self.intend(name, self.piece())
        self.renamed.add(name)
        with open(self.site / "new", "wb", buffering=0) as file:
            file.write(self.now[name])
            if self.chance.random() < 0.5:
                file.close()
            os.rename(self.site / "new", self.site / name)

    def replace_with_link(self, name):
        self.intend(name, "target")
        self.renamed.add(name)
        os.symlink("target", self.site / "new")
        os.rename(self.site / "new", self.site / name)

    def exchange(self, name):
        other = self.chance.choice([other for other in self.now if other != name])
        if self.now[other] is not None:
            first, second = self.now[name], self.now[other]
            self.intend(name, second)
            self.intend(other, first)
            self.renamed |= {name, other}
            rename2(self.site / name, self.site / other, EXCHANGE)
            self.sync(name)  # or later changes to one could show under the other name

    def delete(self, name):
        self.intend(name, None)
        self.renamed.add(name)
        os.unlink(self.site / name)

    def create(self, name):
        self.allowed[name].append(b"")
        self.intend(name, self.piece())
        (self.site / name).write_bytes(self.now[name])

    def sync(self, name):
        if isinstance(self.now[name], bytes):
            sync(self.site / name)
        sync(self.site.mnt)
        self.renamed.clear()
        self.durable(name)

    def work(self):
        on_file = [self.overwrite, self.append] * 2 + [self.shrink, self.rewrite, self.replace, self.sync,
                                                       self.replace_with_link, self.exchange, self.delete]
        for _ in range(self.steps):
            name = self.chance.choice(list(self.now))
            choices = {bytes: on_file, str: [self.replace, self.delete]}.get(type(self.now[name]))
            self.chance.choice(choices or [self.create])(name)

    def verify(self):
        self.site.check()
        found = contents(self.site.mount().mnt)
        for name, allowed in self.allowed.items():
            assert found.get(name) in allowed, name
        self.site.unmount()
        self.site.check()


class FirstWrites(Edits):
    steps = 8
    plain_share = 1


class PackedEdits(Edits):
    steps = 12
    plain_share = 1
    packs = True


class AutopackEdits(Edits):
    """Autopack takes each file as soon as it is left alone."""

    steps = 14
    plain_share = 0.5
    syncs_whole_disk = True  # as a mount does after a while, or when it removes a book

    def mount(self):
        self.site.mount("--book", self.books[0], "-o", "autopack=0.001", fault=self.fault)

    def piece(self, most=BLOCK):
        time.sleep(self.chance.choice([0, 0.01, 0.1]))
        return super().piece(most)


class PackedFolders(Workload):
    """Each change is in a packed folder of its own, and is acknowledged by a sync."""

    def prepare(self):
        self.old = {f"{folder}/in/f": self.piece() for folder in "abcde"}
        for name, content in self.old.items():
            (self.site.backing / name).parent.mkdir(parents=True)
            (self.site.backing / name).write_bytes(content)
        self.site.pack("--book", self.books[0])
        self.mount()
        self.done = ""

    def work(self):
        top = self.site.mnt
        changes = {"a": (lambda: append(top / "a/in/f", b"more"), "a/in/f"),
                   "b": (lambda: shutil.rmtree(top / "b/in"), "b"),
                   "c": (lambda: os.rename(top / "c/in", top / "c/out"), "c"),
                   "d": (lambda: os.chmod(top / "d/in/f", 0o600), "d/in/f"),
                   "e": (lambda: os.rename(top / "e/in/f", top / "e/in/g"), "e/in")}
        for folder in self.chance.sample(list(changes), len(changes)):
            change, synced = changes[folder]
            change()
            sync(top / synced)
            self.done += folder

    def verify(self):
        self.site.check()
        files = {name: content for name, content in contents(self.site.mount().mnt).items() if content}
        old = self.old
        new = {"a": {"a/in/f": old["a/in/f"] + b"more"}, "b": {}, "c": {"c/out/f": old["c/in/f"]},
               "d": {"d/in/f": old["d/in/f"]}, "e": {"e/in/g": old["e/in/f"]}}
        for folder, after in new.items():
            found = {name: content for name, content in files.items() if name[0] == folder}
            before = {f"{folder}/in/f": old[f"{folder}/in/f"]}
            assert found == after or (found == before and folder not in self.done), folder
        assert "d" not in self.done or (self.site / "d/in/f").stat().st_mode == 0o100600
        self.site.unmount()


class SqliteJournal(Workload):
    mode = "delete"

    def prepare(self):
        self.mount()
        run("sqlite3", self.site / "db", f"pragma journal_mode={self.mode}; create table t(words)")
        run("hufffs", "--sync", self.site.mnt)

    def work(self):
        rows = "".join(f"insert into t values(x'{self.piece(20000).hex()}'); select max(rowid) from t;\n"
                       for _ in range(15))
        script = f"pragma synchronous=extra; pragma wal_autocheckpoint=8;\n.print 0\n{rows}"
        done = run("sqlite3", "-bail", self.site / "db", input=script.encode(), status=None)
        self.committed = int(([0] + done.text.split()[1:])[-1])

    def verify(self):
        report = run("sqlite3", self.site.mount() / "db", "pragma integrity_check; select count(*) from t")
        assert report.text.split()[0] == "ok" and 0 <= int(report.text.split()[1]) - self.committed <= 1
        self.site.unmount()
        self.site.check()


class SqliteWal(SqliteJournal):
    mode = "wal"


class WideEdits(Edits):
    """Each file starts as a wide block."""

    steps = 25

    def prepare(self):
        self.now = {name: LOG[self.chance.randrange(BLOCK):][:4 * BLOCK] for name in "abc"}
        for name, content in self.now.items():
            (self.site.backing / name).write_bytes(content)
        run("hufffs", "--compress", self.site.backing, "--book", self.books[0], "--effort", "best")
        self.mount()
        self.allowed, self.renamed = {name: [content] for name, content in self.now.items()}, set()


class Compress(Workload):
    syncs_whole_disk = True

    def view(self, root):
        """Without the times of folders, which a cut may leave changed."""
        return {name: row[:4] + row[5:] + (row[4] if row[0] else 0,) for name, row in snapshot(root).items()}

    def prepare(self):
        (self.site.backing / "d").mkdir()
        for name in "a", "b", "d/c", "n" * 255:
            (self.site.backing / name).write_bytes(self.piece())
        os.link(self.site.backing / "a", self.site.backing / "d/link")
        self.before = self.view(self.site.backing)
        self.words = ["--compress", self.site.backing, "--book", self.books[0]]

    def work(self):
        self.finished = run(FAULTY, *self.words, env=self.fault.environment, status=None).returncode == 0

    def verify(self):
        report = self.site.check().text
        assert not self.finished or ("0 leftovers" in report and not (self.site.backing / "b").exists())
        assert contents(self.site.mount("-o", "ro").mnt).keys() == self.before.keys()
        self.site.unmount()
        run("hufffs", *self.words)
        assert self.view(self.site.mount().mnt) == self.before
        self.site.unmount()


class Recode(Compress):
    def prepare(self):
        super().prepare()
        run("hufffs", "--compress", self.site.backing, "--book", self.books[1])


class RecodeGroup(Compress):
    """One group of a large file is recoded in place."""

    def prepare(self):
        (self.site.backing / "large").write_bytes(LOG)
        super().prepare()
        self.words += ["--effort", "best"]
        run("hufffs", *self.words)
        overwrite(self.site.mount() / "large", self.chance.randrange(len(LOG)), b"changed")
        self.before = self.view(self.site.mnt)
        self.site.unmount()


class Decompress(Compress):
    def prepare(self):
        super().prepare()
        run("hufffs", *self.words)
        (self.site.mount() / "mine.hcz").write_bytes(run("hcz", "-c", input=b"mine").stdout)
        self.before = self.view(self.site.mnt)
        self.site.unmount()
        self.words = ["--decompress", self.site.backing]

    def verify(self):
        if not self.finished:
            run("hufffs", *self.words)
        assert self.view(self.site.backing) == self.before


class Pack(Compress):
    def prepare(self):
        (self.site.backing / "e/in").mkdir(parents=True)
        (self.site.backing / "e/in/f").write_bytes(self.piece())
        (self.site.backing / "e/l").symlink_to("target")
        super().prepare()
        self.words[0] = "--pack"


class LivePack(Pack):
    def prepare(self):
        super().prepare()
        self.mount()

    def work(self):
        self.finished = run("hufffs", "--pack", self.site.mnt, status=None).returncode == 0
        self.finished &= run("hufffs", "--sync", self.site.mnt, status=None).returncode == 0


class Repack(Pack):
    def prepare(self):
        super().prepare()
        run("hufffs", *self.words)
        shell("cp b e/copy; rm b d/c; echo more >> e/in/f", self.site.mount().mnt)
        self.before = self.view(self.site.mnt)
        self.site.unmount()


class Unpack(Repack):
    def prepare(self):
        super().prepare()
        self.words = ["--decompress", self.site.backing]

    verify = Decompress.verify


class HczRemove(Workload):
    """With a book that was just written, and not synced."""

    def prepare(self):
        self.files = {name: text(3000) + self.piece() for name in "abcde"}
        self.tree, self.book = self.site.backing / "tree", self.site.backing / "book"
        self.tree.mkdir()
        for name, content in self.files.items():
            (self.tree / name).write_bytes(content)

    def work(self):
        self.book.write_bytes(self.books[0].read_bytes())
        for action in "-c", "-d":
            if run(FAULTY_HCZ, action, "-R", "--rm", self.tree, self.book, env=self.fault.environment,
                   status=None).returncode:
                break

    def verify(self):
        for name, content in self.files.items():
            if not (self.tree / name).exists():
                run("hcz", "-d", self.tree / f"{name}.hcz", self.book)
            assert (self.tree / name).read_bytes() == content
