"""A book stays for as long as anything may need it."""

import json
import os
import shutil

import pytest
from harness import BUILD, book_id, contents, flip, run, shell, sync, text, wait_for

CONTENT = text(9000)


def stored_books(site):
    return {path.stem for path in site.store.glob("*.book")}


@pytest.fixture
def recoded(fs, books):
    """Unmounted, with f recoded from the first book to the second, and its old blob in scratch."""
    (fs / "f").write_bytes(CONTENT)
    fs.unmount()
    shutil.copy(fs.backing / "f.hcz", fs.scratch / "old.hcz")
    run("hufffs", "--compress", fs.backing, "--book", books[1])
    return fs


def test_an_old_blob_can_be_restored_after_a_new_book(recoded):
    shutil.copy(recoded.scratch / "old.hcz", recoded.backing)
    assert contents(recoded.mount().mnt) == {"f": CONTENT, "old": CONTENT}


def test_pruning_removes_what_nothing_needs_and_warns_of_backups(recoded, books):
    report = run("hufffs", "--prune", recoded.backing).text
    assert f"removed book {book_id(books[0])}" in report and "older backups" in report
    assert stored_books(recoded) == {book_id(books[1])} and len(list(recoded.store.glob("*.spare"))) == 1
    assert "nothing to remove" in run("hufffs", "--prune", recoded.backing).text
    recoded.check()
    run("hufffs", "--prune", recoded.mnt, status=1)
    assert os.listdir(recoded.mnt) == []


@pytest.mark.parametrize("script", [
    "cp $OLD served.hcz", "cp $OLD hidden.hcz; echo plain > hidden", "cp $OLD 'f.hcz (conflict)'",
    "mkdir @hufffs/kept; cp $OLD @hufffs/kept/f.1.hcz", "hcz -c -i $OLD -o 'f.hcz (conflict).hcz'"])
def test_pruning_keeps_a_book_that_any_file_needs(recoded, script):
    shell(f"PATH={BUILD}:$PATH; OLD={recoded.scratch}/old.hcz; {script}", recoded.backing)
    run("hufffs", "--prune", recoded.backing)
    assert len(stored_books(recoded)) == 2


def test_pruning_removes_nothing_while_a_blob_cannot_be_read(recoded):
    shutil.copy(recoded.scratch / "old.hcz", recoded.backing)
    flip(recoded.backing / "old.hcz", 100)
    assert "old: damaged" in run("hufffs", "--prune", recoded.backing, status=1).errors
    assert len(stored_books(recoded)) == 2


def test_moving_out_keeps_the_book_of_a_conflict_copy(recoded, books):
    copy = recoded.backing / "f.hcz (conflict)"
    shutil.copy(recoded.scratch / "old.hcz", copy)
    assert copy.name in run("hufffs", "--decompress", recoded.backing).errors
    assert os.listdir(recoded.backing / "hufffs-kept") == [f"{book_id(books[0])}.book"]
    assert run("hcz", "-d", "-i", copy).stdout == CONTENT and not recoded.store.exists()
    run("hufffs", "--decompress", recoded.backing)


@pytest.mark.parametrize("learn, book", [("hcz -b -f -R {}", ""), ("mkbook -o book -R {}", "book")])
def test_a_replaced_book_is_kept_and_found(scratch, learn, book):
    for name, content in ("a", text(90000)), ("b", text(90000).upper()):
        (scratch / name).mkdir()
        (scratch / name / "f").write_bytes(content)
    done = shell(f"PATH={BUILD}:$PATH; {learn.format('a')}; hcz -c -R --rm a {book};"
                 f"{learn.format('b')}; {learn.format('b')}; hcz -d -R a {book}", scratch)
    assert (scratch / "a/f").read_bytes() == text(90000) and done.errors.count("old book is kept") == 1


def test_no_input_goes_for_a_book_that_came_down_a_pipe(scratch, books):
    (scratch / "f").write_bytes(CONTENT)
    done = shell(f"{BUILD}/hcz -c --rm f <(cat {books[0]})", scratch, status=1)
    assert "must be a file" in done.errors and contents(scratch) == {"f": CONTENT}


@pytest.mark.threads
@pytest.mark.parametrize("removal", ["rm -rf @hufffs || true", "rm @hufffs/*.{book,spare}",
                                     "mv @hufffs ../moved"])
@pytest.mark.parametrize("then", ["fsync", "unmount", "wait"])
def test_the_daemon_stores_its_books_again(site, books, removal, then):
    (site.move_to(site.scratch / "backing").mount("--book", books[0]) / "old").write_bytes(CONTENT)
    site.remount("--book", books[1])
    (site / "new").write_bytes(CONTENT.upper())
    shell(removal, site.backing)
    if then == "unmount":
        site.unmount()
    else:
        sync(site / "new") if then == "fsync" else wait_for(lambda: "stored again" in site.log)
        assert len(stored_books(site)) == 2
        assert "already mounted" in run("hufffs", site.backing, site.scratch, status=1).errors
        site.kill()
    assert contents(site.mount().mnt) == {"old": CONTENT, "new": CONTENT.upper()}


def test_the_daemon_fails_loudly_if_it_cannot(fs):
    (fs / "f").write_bytes(CONTENT)
    shell("until rm -rf @hufffs && touch @hufffs && [ -f @hufffs ]; do :; done", fs.backing)
    assert "Input/output" in run("sync", fs / "f", status=1).errors
    assert "cannot be stored again" in fs.log
    fs.store.unlink()
    fs.remount()
    assert (fs / "f").read_bytes() == CONTENT


@pytest.mark.parametrize("start", ["hufffs --compress .", "mkbook -R . > ../empty; "
                                   "hufffs . ../mnt --book ../empty; hufffs --unmount ../mnt"])
def test_a_book_made_of_nothing_counts_as_none(site, start):
    shell(f"PATH={BUILD}:$PATH; {start}", site.move_to(site.scratch / "backing").backing)
    for number in range(40):
        (site.backing / str(number)).write_bytes(text(30000, number))
    run("hufffs", "--compress", site.backing)
    report = json.loads(run("hufffs", "--stats", site.backing, "--json").text)
    assert report["new_book_saves_percent"] == 0
    assert [book["blocks"] for book in report["books"] if book["current"]] == [40]


def test_compress_and_mount_with_a_book_that_lies_in_the_tree(site, books):
    shutil.copy(books[0], site.backing / "book")
    run("hufffs", "--compress", site.backing, site.mnt, "--book", site.backing / "book")
    assert (site / "book").read_bytes() == books[0].read_bytes()
    run("hufffs", "--unmount", site.mnt)


def test_a_missing_copy_is_damage_only_if_its_book_is_needed(recoded, books):
    (recoded.store / f"{book_id(books[0])}.spare").unlink()
    assert "no file needs it" in recoded.check().text
    shutil.copy(recoded.scratch / "old.hcz", recoded.backing)
    assert "spare: missing" in recoded.check(status=1).text
