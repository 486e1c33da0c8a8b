"""The power is cut under real ext4 and xfs disks, at random calls of each workload.

CUTS sets how often for each workload and disk, and SEED which ones.
"""

import os
import random

import pytest
from disks import CUT, CUT_WITH_JOURNAL, TRIES
from harness import clear, needs
from workloads import WORKLOADS

pytestmark = [pytest.mark.syncs, needs("mkfs.xfs", "sqlite3")]

CUTS = int(os.environ.get("CUTS", 6))
SEED = int(os.environ.get("SEED", 0))


def cut_once(site, disk, fault, workload, call):
    """Cuts at this call, or else at the end. Returns the calls made, and whether the canary went."""
    how = workload.chance.choice([CUT, CUT_WITH_JOURNAL])
    clear(site.backing)
    disk.entrust(fault)
    fault.arm(0)
    fault.write_back_at_random(workload.chance.getrandbits(30) * workload.chance.randrange(2))
    workload.prepare()
    disk.sync()
    disk.set_canary()
    fault.arm(call, how)
    try:
        workload.work()
    except OSError:
        assert call and fault.struck(), site.log
    calls = fault.calls()
    if not call or not fault.struck():
        fault.arm(0)
        disk.shut_down(how)
    was_real = disk.power_on(site)
    workload.verify()
    return calls, was_real


@pytest.mark.parametrize("kind", WORKLOADS)
def test_nothing_that_was_acknowledged_is_lost(site, disk, fault, books, kind):
    chance, most = random.Random(SEED), 0
    for turn in range(CUTS):
        seed = SEED * CUTS + turn
        call = most and chance.randint(1, most)
        print(f"seed {seed}, call {call}")
        for _ in range(TRIES):
            calls, was_real = cut_once(site, disk, fault, kind(site, fault, books, random.Random(seed)), call)
            if was_real or kind.syncs_whole_disk:
                break
        else:
            pytest.fail("something synced the whole disk each time")
        most = most or calls
