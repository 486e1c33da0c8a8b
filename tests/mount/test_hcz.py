"""hcz."""

import os
import re
import signal
import subprocess

import pytest
from harness import (BLOCK, BUILD, book_id, contents, flip, make_tree, noise, run, shell, snapshot,
                     text, wait_for)
from test_format import FORMAT_1, unpack


def test_a_tree_goes_there_and_back_with_the_default_book(scratch):
    tree = scratch / "tree"
    make_tree(tree)
    shell("rm docs/a2 docs/deep/a3 notes.hcz nnnn* a", tree)  # names that NAME.hcz cannot serve
    before = {name: row for name, row in snapshot(tree).items() if (tree / name).is_file()}
    run("hcz", "-R", "tree", "-b", cwd=scratch)
    assert "-f" in run("hcz", "-b", "-R", "tree", cwd=scratch, status=1).errors
    run("hcz", "-c", "-R", "tree", "HuffmanCodebook", "--rm", cwd=scratch)
    assert (tree / "docs/big.hcz").exists() and not (tree / "docs/big").exists()
    run("hcz", "--rm", "tree", "-dR", cwd=scratch)
    assert {name: row for name, row in snapshot(tree).items() if (tree / name).is_file()} == before


def test_the_mount_serves_its_blobs_and_it_reads_the_mounts(site, books):
    (site.backing / "f").write_bytes(text(3 * BLOCK))
    run("hcz", "-c", "--rm", site.backing / "f", books[0])
    assert (site.mount("--book", books[0]) / "f").read_bytes() == text(3 * BLOCK)
    (site / "d").mkdir()
    (site / "d/g").write_bytes(text(900))
    site.unmount()
    run("hcz", "-d", "g.hcz", cwd=site.backing / "d")  # it finds the book by itself
    assert (site.backing / "d/g").read_bytes() == text(900)


def test_nothing_is_overwritten_or_removed_unasked(scratch, books):
    (scratch / "f").write_bytes(text(900))
    run("hcz", "-c", scratch / "f", books[0])
    (scratch / "f").write_bytes(b"newer")
    before = contents(scratch)
    for arguments in ("-c", "f"), ("-d", "f.hcz", books[0]), ("-c", "-i", "f", "-o", "f.hcz"):
        assert "-f" in run("hcz", *arguments, cwd=scratch, status=1).errors
    run("hcz", "-cf", "-i", "f", "-o", "./f", cwd=scratch, status=2)
    assert contents(scratch) == before
    run("hcz", "-df", "f.hcz", books[0], cwd=scratch)
    assert (scratch / "f").read_bytes() == text(900)


def test_the_wrong_book_is_named_with_both_ids(scratch, books):
    (scratch / "f").write_bytes(text(900))
    run("hcz", "-c", "--rm", scratch / "f", books[0])
    errors = run("hcz", "-d", scratch / "f.hcz", books[1], status=1).errors
    assert book_id(books[0]) in errors and book_id(books[1]) in errors
    assert book_id(books[0]) in run("hcz", "-d", scratch / "f.hcz", status=1).errors
    assert os.listdir(scratch) == ["f.hcz"]


@pytest.mark.parametrize("content", [b"", b"x", bytes(3 * BLOCK), text(70 * BLOCK + 1), noise(BLOCK)],
                         ids=["empty", "byte", "zeros", "text", "noise"])
def test_pipes(content):
    blob = run("hcz", "-c", input=content).stdout
    assert run("hcz", "-d", input=blob).stdout == content


def test_rm_with_named_files(scratch):
    (scratch / "in").write_bytes(text(3 * BLOCK))
    run("hcz", "-c", "--rm", "-i", "in", "-o", "blob", cwd=scratch)
    run("hcz", "-d", "--rm", "-i", "blob", "-o", "out", cwd=scratch)
    assert contents(scratch) == {"out": text(3 * BLOCK)}


def test_mode_and_times_carry_over(scratch):
    (scratch / "in").write_bytes(text(900))
    (scratch / "in").chmod(0o751)
    os.utime(scratch / "in", ns=(5, 1234567891))
    run("hcz", "-c", "-i", "in", "-o", "blob", cwd=scratch)
    run("hcz", "-o", "out", "-d", "-i", "blob", cwd=scratch)
    rows = snapshot(scratch)
    assert rows["out"][:5] == rows["in"][:5] and rows["blob"][1:5] == rows["in"][1:5]


@pytest.mark.parametrize("damage, says", [(lambda path: path.write_bytes(text(99)), "not a blob"),
                                          (lambda path: os.truncate(path, 40000), "cut short"),
                                          (lambda path: flip(path, 50000), "damaged")])
def test_a_bad_blob_gives_no_output(scratch, damage, says):
    run("hcz", "-c", "-o", scratch / "f.hcz", input=text(4 * BLOCK))
    damage(scratch / "f.hcz")
    before = contents(scratch)
    for arguments in ["--rm", "f.hcz"], ["-i", "f.hcz", "-o", "out"], ["-i", "f.hcz"]:
        done = run("hcz", "-d", *arguments, cwd=scratch, status=1)
        assert says in done.errors and done.stdout == b"" and contents(scratch) == before
    run("hcz", "-d", input=b"", status=1)


def test_a_full_disk_leaves_no_output(small_disk):
    (small_disk.backing / "f").write_bytes(noise(3 << 20))
    for command in "-c --rm f", "-c -i f -o out", "-c < f > out; exit":
        assert "No space" in shell(f"{BUILD}/hcz {command}", small_disk.backing, status=1).errors
        assert {**contents(small_disk.backing), "out": b""} == {"f": noise(3 << 20), "out": b""}
    assert (small_disk.backing / "out").read_bytes() == b""


def test_ctrl_c_leaves_no_output(scratch):
    with subprocess.Popen([BUILD / "hcz", "-c", "-o", scratch / "out"], stdin=subprocess.PIPE,
                          stderr=subprocess.PIPE,
                          preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as child:
        child.stdin.write(text(80 * BLOCK))
        wait_for(lambda: os.listdir(scratch))
        child.send_signal(signal.SIGINT)
        assert child.wait() == -signal.SIGINT and b"interrupted" in child.stderr.read()
    assert os.listdir(scratch) == []


@pytest.mark.parametrize("arguments", ["-z -d", "-b -c f", "-b", "-c f book more", "f g -o out", "-t -l f",
                                       "-c --tree", "-c --rm", "-x", "-c -i", "-r", "-dc --rm f.hcz",
                                       "-t --rm f.hcz", "-t f.hcz -o out", "-i f g"])
def test_usage_mistakes(arguments):
    assert "--help" in run("hcz", *arguments.split(), status=2).errors


def test_verbose_figures():
    done = run("hcz", "-cv", input=noise(1000))
    assert f"1000 bytes, {len(done.stdout)} compressed, -5.3% saved, 100.0% escaped" in done.errors


def test_printing_a_code(scratch):
    (scratch / "f").write_bytes(b"".join(b"%d\tcell\n" % (n * 7919 % 1009) for n in range(999)))
    run("mkbook", "-o", "book", "--words", "f", cwd=scratch)
    main = run("hcz", "-p", scratch / "book").text.split("# book")[1].splitlines()[1:]
    words, tokens = zip(*(line.split("\t") for line in main))
    assert sum(2.0 ** -len(word) for word in words) == 1 and list(words) == sorted(words)
    assert "<escape 1>" in tokens and len(set(tokens)) == len(tokens)

    run("hcz", "-c", "-o", scratch / "blob", input=b"\t\t\t\na" + noise(900).translate(b"\t\t\na" * 64))
    listed = run("hcz", "-p", scratch / "blob").text.split("byte code\n")[1]
    assert sorted(line.split("\t")[1] for line in listed.splitlines()) == ["\\n", "\\t", "a"]
    drawn = run("hcz", "-p", "--tree", scratch / "blob").text.split("byte code\n")[1]
    assert re.fullmatch(r"├─0 \S+\n└─1\n  ├─0 \S+\n  └─1 \S+\n", drawn)
    assert "neither" in run("hcz", "-p", scratch / "f", status=1).errors


def test_entropy(scratch):
    (scratch / "f").write_bytes(b"ab,cd,ab;ef;" * 2)
    assert run("hcz", "--entropy", scratch / "f").text == (
        "2.9183 bits per byte (24 bytes)\n2.2500 bits per token (16 tokens, 5 distinct)\n")


@pytest.mark.parametrize("command", ["cat in.hcz | hcz -d > in", "hcz -d --rm in.hcz",
                                     "hcz -d --rm -i in.hcz -o in"])
def test_joined_blobs_are_all_decoded(scratch, command):
    parts = [text(2 * BLOCK), b"", noise(900), b"last"]
    blobs = [run("hcz", "-c", input=part).stdout for part in parts]
    (scratch / "in.hcz").write_bytes(blobs[0] + bytes(3) + b"".join(blobs[1:]))
    shell(f"PATH={BUILD}:$PATH; {command}", scratch)
    assert (scratch / "in").read_bytes() == b"".join(parts)


@pytest.mark.parametrize("tail", [b"someone's notes", b"\x89HCZ\1\0cut short", bytes(1000)],
                         ids=["text", "a blob in part", "zeros"])
def test_other_bytes_after_a_blob_are_not_dropped_in_silence(scratch, tail):
    (scratch / "f.hcz").write_bytes(run("hcz", "-c", input=b"first").stdout + tail)
    run("hcz", "-d", "--rm", scratch / "f.hcz", status=1)
    run("hcz", "-d", input=(scratch / "f.hcz").read_bytes(), status=1)


@pytest.mark.parametrize("padding", [b"", bytes(1)])
def test_nothing_else_takes_joined_blobs_for_their_first(site, padding):
    joined = padding.join(run("hcz", "-c", input=part).stdout for part in (b"one", b"two"))
    (site.backing / "f.hcz").write_bytes(joined)
    with pytest.raises(OSError):
        (site.mount() / "f").read_bytes()
    site.unmount()
    for verb in "--check", "--decompress":
        done = run("hufffs", verb, site.backing, status=1)
        assert "several blobs" in done.text + done.errors
    assert (site.backing / "f.hcz").read_bytes() == joined
    run("hcz", "-d", "--rm", site.backing / "f.hcz")
    assert (site.backing / "f").read_bytes() == b"onetwo"


def test_a_blob_that_steps_back_says_so_and_is_not_removed(scratch):
    unpack(FORMAT_1 / "crashed", scratch)
    assert "as before" in run("hcz", "-d", "-i", scratch / "stepped back.hcz").errors
    run("hcz", "-d", "--rm", scratch / "stepped back.hcz", status=1)
