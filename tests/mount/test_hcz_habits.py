"""hcz as those type it who know gzip and zstd, beside the forms that release 1.0.0 took."""

import os

import pytest
from harness import BUILD, book_id, contents, flip, on_terminal, run, shell, text

FILES = {"a": text(9000), "b": text(70000, 1), "d": None, "d/c": text(500, 2)}


@pytest.fixture
def sh(scratch):
    for name, content in FILES.items():
        (scratch / name).write_bytes(content) if content else (scratch / name).mkdir()
    return lambda script, **options: shell(f"PATH={BUILD}:$PATH; {script}", scratch, **options)


@pytest.mark.parametrize("there, back", [
    ("hcz a b d/c; rm a b d/c", "hcz -d a.hcz b.hcz d/c.hcz; rm *.hcz d/*.hcz"),
    ("hcz --rm a b; hcz -r --rm d", "hcz -d --rm a.hcz b.hcz; hcz --decompress -rq --rm d"),
    ("hcz -z --rm -r a b d", "hcz --uncompress --rm -r a.hcz d; hcz -d --rm b.hcz"),
    ("hcz --best --rm a -o x", "hcz -d --rm x -o a"),
])
def test_files_go_there_and_back(sh, scratch, there, back):
    sh(there)
    assert not (scratch / "a").exists()
    sh(back)
    assert contents(scratch) == FILES


@pytest.mark.parametrize("script", [
    "cat a b | hcz | hcz -d", "cat a b | hcz - | hcz -d -", "cat a b | hcz -c - | hcz -dc",
    "hcz --stdout a b | hcz -cd", "hcz -zc a - < b | hcz -d --stdout -", "hcz a b; hcz -dc a.hcz b.hcz",
    "hcz a b; hcz -c -d a.hcz - < b.hcz", "hcz a b; mv a.hcz b.hcz d; hcz -dcr d",
    "hcz --stdout a b > x; hcz -dc x", "hcz a -o - | hcz -d; hcz b; hcz -df b.hcz -o -",
    "mkbook a b -o k; hcz -c a k --stdout | hcz -d -D k; cat b",
    "hcz --stdout a b | dd bs=10240 iflag=fullblock conv=sync status=none | hcz -d"])
def test_streams(sh, script):
    assert sh(script).stdout == FILES["a"] + FILES["b"]


def test_keep_undoes_rm(sh, scratch):
    sh("hcz --rm -k a; hcz --keep b")
    assert {"a", "a.hcz", "b", "b.hcz"} <= set(contents(scratch))


def test_tar(sh, scratch):
    sh("tar -I hcz -cf t.tar.hcz a b d; hcz -t t.tar.hcz; mkdir out; tar -I hcz -xf t.tar.hcz -C out")
    assert contents(scratch / "out") == FILES


def test_one_failure_does_not_stop_the_rest(sh, scratch):
    assert "missing" in sh("hcz a missing b", status=1).errors
    assert (scratch / "a.hcz").exists() and (scratch / "b.hcz").exists()


def test_testing_and_listing(sh, scratch, books):
    sh(f"hcz a d/c; hcz -D {books[0]} b; cat a.hcz d/c.hcz > both.hcz")
    before = contents(scratch)
    assert sh(f"hcz -t a.hcz both.hcz; hcz -t < a.hcz; hcz -tr . --book {books[0]}").stdout == b""
    assert "needs book" in sh("hcz -t a.hcz b.hcz", status=1).errors
    assert "not a blob" in sh("hcz -l a", status=1).errors
    head, *rows = (line.split() for line in sh("hcz -l b.hcz both.hcz").text.splitlines())
    assert [[row[head.index(name)] for name in ("blobs", "compressed", "uncompressed", "book", "name")]
            for row in rows] == [["1", str(len(before["b.hcz"])), "70000", book_id(books[0]), "b.hcz"],
                                 ["2", str(len(before["both.hcz"])), "9500", "none", "both.hcz"]]
    assert contents(scratch) == before
    flip(scratch / "both.hcz", len(before["both.hcz"]) - 9)
    assert "damaged" in sh("hcz --test both.hcz", status=1).errors


def test_what_a_failed_write_leaves_does_not_pass_the_test(sh):
    assert "empty" in sh(": > lost.hcz; hcz -t lost.hcz", status=1).errors
    assert sh(": > e; hcz e; hcz -t e.hcz; cat e.hcz | hcz -d; hcz -dc lost.hcz").stdout == b""
    assert "not a blob" in sh("hcz -tr <(echo junk)", status=1).errors


@pytest.mark.parametrize("script", ["hcz -tr d", "hcz -dcr ."])
def test_packs_are_not_passed_over_in_silence(sh, script):
    assert "has packs" in sh(f"hufffs --pack d; {script}", status=1).errors


@pytest.mark.parametrize("typed, meant", [("-12", "-9"), ("-k10", "-9"), ("-9 -1", "-1"), ("-1 -2", "-1"),
                                          ("-1k2", "-1"), ("-0", "-6")])
def test_levels_are_those_of_zstd(sh, typed, meant):
    assert sh(f"hcz b {typed} --stdout").stdout == sh(f"hcz {meant} --stdout b").stdout


def test_a_second_path_is_still_the_book(sh, scratch, books):
    sh(f"cp {books[0]} book.hcz; hcz -c --rm a book.hcz; hcz -d --rm a.hcz book.hcz; rm book.hcz")
    sh(f"hcz -c --rm a {books[0]}; hcz -dc a.hcz <(cat {books[0]}) > a; rm a.hcz")
    assert "not a book" in sh("hcz -c --rm a b", status=1).errors
    assert contents(scratch) == FILES


def test_other_released_forms_keep_their_meaning(sh, scratch):
    assert sh("cp a ./-; hcz -c --r -; hcz --v; hcz --ver; hcz -p --t ./-.hcz").text.startswith("hcz ")
    assert (scratch / "-.hcz").exists() and not (scratch / "-").exists()


@pytest.mark.parametrize("script", ["hcz -c a > out.hcz", "hcz -qc a > out", "hcz -c a | cat",
                                    "echo > out.hcz; hcz -c a >> out.hcz"])
def test_c_with_a_redirection_does_not_pass_in_silence(sh, scratch, script):
    assert "--stdout" in sh(script).errors and (scratch / "a.hcz").exists()


def test_c_in_a_script_with_a_log_is_silent(sh):
    done = sh("echo start > log; hcz -c a >> log; hcz -c b 2>&1 | cat")
    assert done.errors == done.text == ""


def test_a_terminal_gets_a_summary_and_no_blob(sh, scratch):
    assert "compressed 2 files: 79.0 kB to " in on_terminal("hcz", "a", "b", cwd=scratch)
    assert on_terminal("hcz", "-qf", "a", cwd=scratch) == ""
    assert "tested 1 file: " in on_terminal("hcz", "-t", "a.hcz", cwd=scratch)
    assert "terminal" in on_terminal("hcz", "--stdout", "a", cwd=scratch, status=2)
    assert "--stdout" in on_terminal("sh", "-c", f"{BUILD}/hcz -c d/c | cat", cwd=scratch)
    assert run("hcz", "-f", scratch / "a").errors == "" and os.path.exists(scratch / "a.hcz")
