"""The three efforts: who chooses them, what they write, and what later passes recode."""

import os
from concurrent.futures import ThreadPoolExecutor

import pytest
from harness import (BLOCK, contents, disk_bytes, flip, log_text, many_files, noise, overwrite, run,
                     snapshot, text)
from reference_decoder import BEST, RANKED, RECORDS, SHARE, WIDE, read_blob, read_blocks, state_in_force
from reference_tree import load_books, read_tree

MIB = 1 << 20
EFFORTS = "fast", "normal", "best"
PROSE, LOG = text(3 * BLOCK), log_text(9 * BLOCK + 500)


def blocks_of(path):
    blob = path.read_bytes()
    return read_blocks(blob, state_in_force(blob, False))


def types_of(path):
    return {block[0] for block in blocks_of(path).values()}


def layout(site):
    return (site.store / "version").read_text()


@pytest.mark.parametrize("how", ["mount", "--compress"])
def test_only_the_best_effort_needs_format_2(site, books, how):
    sizes = []
    for effort in EFFORTS:
        site.move_to(site.scratch / effort)
        if how == "mount":
            site.mount("--book", books[0], "-o", f"effort={effort}")
        for name, content in ("prose", PROSE), ("log", LOG):
            ((site.mnt if how == "mount" else site.backing) / name).write_bytes(content)
        if how == "mount":
            site.unmount()
        else:
            run("hufffs", how, site.backing, "--book", books[0], "--effort", effort)
        types = types_of(site.backing / "prose.hcz") | types_of(site.backing / "log.hcz")
        assert (layout(site), max(types) >= BEST) == (("2\n", True) if effort == "best" else ("1\n", False))
        assert contents(site.mount("-o", "decoder=avl").mnt) == {"prose": PROSE, "log": LOG}
        site.unmount()
        site.check()
        sizes.append(sum(path.stat().st_size for path in site.backing.glob("*.hcz")))
    assert sizes == sorted(set(sizes), reverse=True)


def test_the_reference_decoder_reads_each_new_kind_of_block(site, books):
    files = {"log": LOG[:5 * BLOCK], "prose": PROSE[:BLOCK], "short": PROSE[:300], "table": LOG[:9000],
             "again": PROSE[:20000] * 7}
    for name, content in files.items():
        (site.backing / name).write_bytes(content)
    run("hufffs", "--compress", site.backing, "--book", books[0], "--effort", "best")
    overwrite(site.mount("-o", "effort=fast") / "log", 5, b"patch")
    site.unmount()
    types = set().union(*map(types_of, site.backing.glob("*.hcz")))
    assert types >= {SHARE, RECORDS + BEST, RECORDS + BEST + WIDE, 15 + BEST + WIDE + RANKED, 8 + BEST}
    assert read_tree(site.backing) == {**files, "log": LOG[:5] + b"patch" + LOG[10:5 * BLOCK]}
    printed = run("hcz", "-p", site.backing / "log.hcz").text
    assert "(heads), byte code" in printed and "is a share" in printed
    assert "<entry " in run("hcz", "-p", site.backing / "again.hcz").text


def test_hcz_has_nine_levels():
    blobs = [run("hcz", "-c", *level, input=LOG).stdout for level in [[]] + [[f"-{n}"] for n in range(1, 10)]]
    sizes = list(map(len, blobs))
    assert sizes[1:] == [sizes[1]] * 3 + [sizes[0]] * 3 + [sizes[9]] * 3
    assert sizes[1] > sizes[0] > 2 * sizes[9]
    assert read_blob(blobs[9], {}) == LOG
    assert run("hcz", "-d", input=blobs[1] + blobs[9]).stdout == LOG + LOG


@pytest.mark.parametrize("words", ["--pack . --effort most", "--check . --effort best", ". . --effort best",
                                   "--compress . -o effort=best", ". . -o effort="])
def test_a_misplaced_or_unknown_effort_is_refused(scratch, words):
    assert "effort" in run("hufffs", *words.split(), cwd=scratch, status=2).errors
    assert os.listdir(scratch) == []


@pytest.mark.parametrize("command", ["--compress", "--pack"])
def test_a_later_pass_recodes_only_what_had_less_effort(site, books, command):
    many_files(site.backing, 40)
    (site.backing / "large").write_bytes(log_text(MIB + 1))
    before, stored = snapshot(site.backing), []
    for effort in "fast", "fast", "normal", "best", "best", "normal":
        run("hufffs", command, site.backing, "--book", books[0], "--effort", effort)
        paths = [site.backing / "large.hcz", *site.packs()]
        stored.append([(path.stat().st_ino, path.read_bytes()) for path in paths])
    changes = [{old != new for old, new in zip(*pair)} for pair in zip(stored, stored[1:])]
    assert changes == [{False}, {True}, {True}, {False}, {False}]
    assert snapshot(site.mount().mnt) == before


def test_packing_takes_the_best_effort_and_its_mount_the_normal_one(site):
    (site.backing / "large").write_bytes(log_text(MIB + 1))
    site.pack(site.mnt)
    (site / "new").write_bytes(LOG)
    run("hufffs", "--unmount", site.mnt)
    assert SHARE in types_of(site.backing / "large.hcz") and max(types_of(site.backing / "new.hcz")) < BEST


def test_a_small_change_to_a_best_file_costs_one_block_and_then_one_group(site):
    content = bytearray(log_text(2 * MIB))
    (site.backing / "f").write_bytes(content)
    site.pack()
    blob, space = site.backing / "f.hcz", disk_bytes(site.backing)
    first, inode = blocks_of(blob), blob.stat().st_ino
    content[4 * BLOCK:4 * BLOCK + 4096] = log_text(4096, 1)
    overwrite(site.mount() / "f", 4 * BLOCK, log_text(4096, 1))
    times = (site / "f").stat()
    site.unmount()
    second = blocks_of(blob)
    assert [number for number in first if first[number] != second[number]] == [4, 5] and second[5] == first[4]

    site.pack()
    third = blocks_of(blob)
    assert [number for number in first if first[number] != third[number]] == [4, 5, 6, 7]
    assert blob.stat().st_ino == inode and third[4][0] & WIDE and disk_bytes(site.backing) <= space + 4096
    now = (site.mount() / "f").stat()
    assert (now.st_mtime_ns, now.st_ctime_ns) == (times.st_mtime_ns, times.st_ctime_ns)
    assert (site / "f").read_bytes() == content


def test_a_lesser_effort_leaves_wide_blocks_and_the_best_frees_their_dead_text(site):
    (site.backing / "f").write_bytes(LOG)
    run("hufffs", "--compress", site.backing, "--effort", "best")
    blob = site.backing / "f.hcz"
    first = blocks_of(blob)
    overwrite(site.mount("-o", "effort=fast") / "f", BLOCK, b"#")
    site.unmount()
    hasty = blocks_of(blob)[1]
    run("hufffs", "--compress", site.backing)
    assert [number for number, block in blocks_of(blob).items() if block != first[number]] == [1]
    assert len(blocks_of(blob)[1]) < len(hasty)

    run("hufffs", "--compress", site.backing, "--effort", "best")
    run("fallocate", "-p", "-o", str(5 * BLOCK), "-l", str(3 * BLOCK), site.mount() / "f")
    site.unmount()
    run("hufffs", "--compress", site.backing, "--effort", "best")
    assert len(blocks_of(blob)[4]) < len(first[4]) / 2


def test_an_equal_file_does_not_hide_the_loss_of_a_wide_block(site):
    for name in "abc":
        (site.backing / name).write_bytes(LOG[:4 * BLOCK])
    run("hufffs", "--compress", site.backing, "--effort", "best")
    flip(site.backing / "b.hcz", 500)
    assert f"b: bytes 0-{4 * BLOCK - 1}" in site.check(status=1).text


def test_check_and_prune_see_through_wide_blocks(site, books):
    (site.backing / "f").write_bytes(LOG)
    run("hufffs", "--compress", site.backing, "--book", books[0], "--effort", "best")
    assert "10 blocks, current" in run("hufffs", "--stats", site.backing).text
    site.mount("--book", books[1]).unmount()
    run("hufffs", "--prune", site.backing)
    assert len(load_books(site.store)) == 2
    blob = site.backing / "f.hcz"
    flip(blob, blob.read_bytes().index(blocks_of(blob)[4]) + 50)
    site.check("--salvage", site.scratch / "out", status=1)
    assert (site.scratch / "out/f").read_bytes() == LOG[:4 * BLOCK] + bytes(4 * BLOCK) + LOG[8 * BLOCK:]


@pytest.mark.threads
def test_shares_are_read_while_their_wide_block_moves(site):
    content = log_text(2 * MIB)
    (site.backing / "f").write_bytes(content)
    run("hufffs", "--compress", site.backing, "--effort", "best")
    path, groups = site.mount("-o", "cache=0") / "f", range(0, len(content), 4 * BLOCK)

    def write():
        for start in (group + block * BLOCK for block in range(3) for group in groups):
            overwrite(path, start, noise(100), sync=True)

    with ThreadPoolExecutor() as pool, open(path, "rb", buffering=0) as file:
        writer = pool.submit(write)
        while not writer.done():
            for start in (group + 3 * BLOCK for group in groups):
                os.posix_fadvise(file.fileno(), start, BLOCK, os.POSIX_FADV_DONTNEED)
                assert os.pread(file.fileno(), 4096, start) == content[start:start + 4096]
        writer.result()


@pytest.mark.parametrize("option, sync, size, effort", [
    ("rw", True, 100, "fast"), ("rw", False, 100, "normal"), ("rw", True, BLOCK // 2, "normal"),
    ("effort=normal", True, 100, "normal")])
def test_a_small_change_that_is_synced_gets_the_fast_effort(site, books, option, sync, size, effort):
    (site.mount("--book", books[0], "-o", f"effort={effort}") / "model").write_bytes(PROSE)
    site.remount("-o", option)
    (site / "f").write_bytes(PROSE[:BLOCK] + PROSE[:size] + PROSE[BLOCK + size:])
    overwrite(site / "f", BLOCK, PROSE[BLOCK:BLOCK + size], sync)
    site.unmount()
    assert blocks_of(site.backing / "f.hcz")[1] == blocks_of(site.backing / "model.hcz")[1]
