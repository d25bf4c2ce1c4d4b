"""Under a cap on the address space, a call works or raises MemoryError, and the run goes on."""

import os
import sys
from pathlib import Path

import pytest
from support import run_python

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
PRELUDE = """
import copy, os, re, resource, sys, numpy as np, popcollide as pc
def cap(spare):
    used = int(re.search(r"VmSize:\\s*(\\d+)", open("/proc/self/status").read())[1]) << 10
    resource.setrlimit(resource.RLIMIT_AS, (used + spare if spare else -1, -1))
n, path = 2**20, sys.argv[1]
"""


@pytest.mark.parametrize(
    "call",
    [
        "sim.collision",
        "sim.epoch",
        "sim.state_bits()",
        "sim.state()",
        "sim.record(8)",
        "sim.record(samples=3, until=pc.Count({'timer': 0}, at_least=2), counts=['rank'])",
        "sim.record_changes(2 * n, ['timer', 'epoch']).epoch[-3:]",
        "sim.save(path)",
        "pc.Simulation.load(path)",
        "copy.copy(sim)",
        "sim.set_state(timer=3)",
        "pc.Simulation(pc.Backup(), pc.Ranks.colliding(n), kernel='literal')",
        "pc.Simulation(pc.Epidemic(), values).step(1000)",
    ],
)
def test_no_failed_allocation_ends_the_interpreter(call, tmp_path, monkeypatch):
    # Large blocks go back to the system at once, so that the cap is what counts.
    monkeypatch.setenv("MALLOC_MMAP_THRESHOLD_", "65536")
    code = f"""{PRELUDE}
sim, values = pc.Simulation(pc.CollisionDetectionWithBounds(), n, seed=1), np.arange(n)
sim.save(path)
failures = 0
for spare in np.geomspace(2**19, 2**29, 21):
    cap(int(spare))
    try:
        {call}
        break
    except MemoryError:
        failures += 1
    finally:
        cap(0)
sim.step(10)
print(failures)
"""
    assert 0 < int(run_python(code, tmp_path / "run")) < 21


@pytest.mark.parametrize(
    "call", ["copy.copy(sim)", "pc.Simulation(pc.Epidemic(), values).step(1000)"]
)
def test_small_allocations_fit_after_a_large_one_that_barely_did(call, tmp_path, monkeypatch):
    monkeypatch.setenv("MALLOC_MMAP_THRESHOLD_", "65536")
    code = f"""{PRELUDE}
sim, values = pc.Simulation(pc.CollisionDetectionWithBounds(), 2**18, seed=1), np.arange(2**18)
for spare in range(2**19, 2**23, 2**15):
    if not os.fork():  # Each cap meets the same heap.
        cap(spare)
        try:
            {call}
        except MemoryError:
            os._exit(99)
        os._exit(0)
    print(os.waitstatus_to_exitcode(os.wait()[1]))
"""
    assert set(run_python(code, tmp_path).split()) == {"0", "99"}


def test_a_save_that_fits_is_not_refused(tmp_path):
    code = f"{PRELUDE}\nsim = pc.Simulation(pc.Backup(), n)\ncap(24 * n)\nsim.save(path)"
    run_python(code, tmp_path / "run")
    assert (tmp_path / "run").stat().st_size > 2**22


SPREAD = "pc.Transitions(lambda a, b: ((a + b) % 400, b))"
CHAIN = "pc.Transitions(lambda a, b: (a, a + 1) if a == b < 14 else None)"


@pytest.mark.parametrize(
    ("before", "call"),
    [
        (f"sim = pc.Simulation({SPREAD}, dict.fromkeys(range(400), 10**7))", "sim.step(10**7)"),
        (f"(sim := pc.Simulation({SPREAD}, {{1: 10**5}})).step(10**7)", "sim.fork()"),
        (f"protocol = {CHAIN}", "pc.verify(protocol, {0: 19}, eventually=bool)"),
        (
            "from user_rules import Load\n"
            "def endless(a, b, rng):\n    while rng.below(10**6): pass\n"
            "sim = pc.Simulation(pc.rule(Load)(endless)(), 2, seed=1, kernel='python')",
            "sim.step()",
        ),
    ],
    ids=["batches", "a fork of counts", "a search", "draws"],
)
def test_tables_that_grow_leave_room(before, call, tmp_path, monkeypatch):
    monkeypatch.setenv("MALLOC_MMAP_THRESHOLD_", "65536")
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[1]), prepend=os.pathsep)
    code = f"""{PRELUDE}
{before}
for spare in np.geomspace(2**20, 2**24, 24):
    if not os.fork():
        cap(int(spare))
        try:
            {call}
        except MemoryError:
            os._exit(99)
        os._exit(0)
    print(os.waitstatus_to_exitcode(os.wait()[1]))
"""
    assert {"99"} <= set(run_python(code, tmp_path).split()) <= {"0", "99"}
