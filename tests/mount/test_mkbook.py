"""mkbook."""

import os
import pty
import re
import shutil

import pytest
from harness import BUILD, as_user, make_tree, needs_root, noise, run, shell, text


def figures(*arguments):
    report = run("mkbook", "-v", *arguments).errors
    return {key: float(value) for key, value in re.findall(r"^(\w+): +([\d.]+)", report, re.M)}


def test_the_same_text_gives_the_same_book_however_it_is_held(site):
    tree = site.scratch / "tree"
    make_tree(tree)
    book = run("mkbook", "-R", tree).stdout
    assert run("taskset", "-c", str(min(os.sched_getaffinity(0))), BUILD / "mkbook", "./", "-R",
               cwd=tree).stdout == book
    (site.scratch / "book").write_bytes(book)
    shell(f"cp -a {tree}/. .", site.mount("--book", site.scratch / "book").mnt)
    assert run("mkbook", "-R", site.backing).stdout == book  # blobs, in use


def test_an_empty_tree_gives_a_book_that_works(site):
    shell(f"{BUILD}/mkbook -R . > ../empty", site.mnt)
    (site.mount("--book", site.scratch / "empty") / "f").write_bytes(text(9000))
    site.remount()
    assert (site / "f").read_bytes() == text(9000)


def test_it_skips_books_links_special_files_and_noise(scratch, books):
    tree = scratch / "tree"
    tree.mkdir()
    (tree / "f").write_bytes(text(50000))
    book = run("mkbook", "-R", tree).stdout
    (tree / "noise").write_bytes(noise(200000))
    (scratch / "outside").write_bytes(text(50000).upper())
    (tree / "link").symlink_to(scratch)
    os.mkfifo(tree / "fifo")
    shutil.copy(books[1], tree / "old")
    for command in "-R . > own", "-o own -R .":
        shell(f"{BUILD}/mkbook {command}", tree)
        assert (tree / "own").read_bytes() == book


def test_the_report_and_words_only(scratch):
    (scratch / "f").write_bytes(b"the same old line, again and again\n" * 3 + text(200000))
    phrases, words = figures(scratch / "f"), figures("--words", scratch / "f")
    assert phrases["files"] == 1 and phrases["bytes"] == 200105
    assert phrases["book"] == len(run("mkbook", scratch / "f").stdout)
    assert words["entries"] < phrases["entries"] and 2 < words["ratio"] < 6
    run("mkbook", "--words", "-o", scratch / "book", scratch / "f")
    assert not re.search(r"\t ?[a-z]+ [a-z]", run("hcz", "-p", scratch / "book").text)


def test_paths_that_do_not_fit(scratch):
    (scratch / "f").write_bytes(text(100))
    refusal = run("mkbook", scratch, status=1)
    assert "-R" in refusal.errors and refusal.stdout == b""
    assert "warning" in run("mkbook", scratch / "f", "-R").errors
    run("mkbook", "-o", scratch / "f", scratch / "none", status=1)
    assert os.listdir(scratch) == ["f"] and (scratch / "f").read_bytes() == text(100)
    run("mkbook", status=2)
    assert "No space" in run("mkbook", "-o", "/dev/full", scratch / "f", status=1).errors


def test_a_terminal_gets_progress_and_no_binary(scratch):
    (scratch / "f").write_bytes(text(100000))
    ours, theirs = pty.openpty()
    assert "terminal" in run("mkbook", scratch / "f", stdout=theirs, status=2).errors
    shell(f"{BUILD}/mkbook f 2>&1 > book", scratch, stdout=theirs)
    assert re.search(rb"training: \d+%.* left", os.read(ours, 10000))
    os.close(ours)
    os.close(theirs)


@needs_root
def test_an_unreadable_file_is_a_warning(scratch):
    (scratch / "private").write_bytes(text(100))
    (scratch / "private").chmod(0o600)
    done = run(shutil.copy(BUILD / "mkbook", scratch), "-R", scratch, **as_user())
    assert "private: Permission denied" in done.errors and done.stdout


@pytest.mark.large
def test_memory_is_bounded_for_a_large_tree_of_short_tokens(scratch):
    symbols = noise(16 << 20).translate(bytes(b"!#$%&()*+,-./:;<"[byte % 16] for byte in range(256)))
    (scratch / "f0").write_bytes(symbols)
    for number in range(1, 40):
        os.link(scratch / "f0", scratch / f"f{number}")
    pid = os.spawnl(os.P_NOWAIT, BUILD / "mkbook", "mkbook", "-R", "-o", scratch / "book", scratch)
    _, status, usage = os.wait4(pid, 0)
    assert status == 0 and usage.ru_maxrss < 512 << 10
