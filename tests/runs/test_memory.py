"""Under a cap on the address space, a call works or raises MemoryError, and the run goes on."""

import sys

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
