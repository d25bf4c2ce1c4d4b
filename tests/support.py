"""Helpers that several test files share."""

import signal
import subprocess
import sys
import textwrap
from collections import namedtuple

import numpy as np

import popcollide as pc

Cdwb = pc.CollisionDetectionWithBounds
LIVELY = Cdwb(segment_length=5, max_infectivity=2, rounds=50)
#: Each protocol with a population that keeps it busy.
CASES = [
    (pc.CollisionDetection(), 12),
    (pc.CollisionDetection(derandomize=True, m=8), pc.Ranks.colliding(30)),
    (LIVELY, 40),
    (Cdwb(derandomize=True, leaders=(1, 5), segment_length=9), pc.Ranks.colliding(200)),
    (pc.Backup(), pc.Ranks.colliding(150)),
    (pc.Approximate(), 20),
    (pc.PhaseClock(30), 25),
    (pc.Epidemic(), np.arange(3000) * 10**12 - 5),
]


def assert_same_state(one, other):
    assert (one.steps, one.seed, one.protocol) == (other.steps, other.seed, other.protocol)
    np.testing.assert_equal(one.state(), other.state())


TreeSize = namedtuple("TreeSize", "nodes compiled")


def tree_size(simulation):
    """The nodes of its rule's tree, and how many of them have machine code."""
    return TreeSize(*simulation.protocol._runner_for(simulation.n).tree.size)


def start_python(code, *args):
    """A fresh interpreter in which Ctrl-C works, even if the test runner ignores it."""
    return subprocess.Popen(
        [sys.executable, "-c", textwrap.dedent(code), *map(str, args)],
        stdout=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def run_python(code, *args):
    with start_python(code, *args) as process:
        output = process.communicate()[0]
    assert process.returncode == 0
    return output


#: Code after which any write past 20,000 bytes of a file fails, as on a full disk.
FULL_DISK = (
    "import resource, signal; signal.signal(signal.SIGXFSZ, signal.SIG_IGN); "
    "resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))"
)
