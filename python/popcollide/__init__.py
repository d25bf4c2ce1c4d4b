"""A fast workbench for population protocols, with Araya and Sudo's collision detection built in.

`Simulation` runs a protocol, `sweep` runs many trials, and `verify` checks every execution. `rule`
and `Transitions` make protocols of your own, and `plot` draws what happened.

>>> import popcollide as pc
>>> pc.Simulation(pc.CollisionDetection(), [3, 1, 3, 2], seed=1).run().collision
True
"""

from . import _pickles, plot
from ._core import VERSION as _VERSION
from ._experiments.sweep import load_sweep, sweep
from ._protocols.base import Protocol
from ._protocols.blocks import Approximate, Epidemic, PhaseClock
from ._protocols.custom.rules import rule
from ._protocols.custom.transitions import Transitions
from ._protocols.detectors import (
    Backup,
    CollisionDetection,
    CollisionDetectionWithBounds,
    Parameters,
)
from ._protocols.ranks import Ranks
from ._runs.changes import Changes
from ._runs.count import Count
from ._runs.leap import leap
from ._runs.result import Result
from ._runs.simulation import Simulation
from ._runs.trace import Trace
from ._runs.verify import verify
from ._runs.verify.any_start import AnyStart
from ._runs.verify.verdict import Counterexample, Verdict

# The library is written against the names above, as a user's rules are.
from . import library  # isort: skip

__version__ = _VERSION
__all__ = [
    "AnyStart",
    "Approximate",
    "Backup",
    "Changes",
    "CollisionDetection",
    "CollisionDetectionWithBounds",
    "Count",
    "Counterexample",
    "Epidemic",
    "Parameters",
    "PhaseClock",
    "Protocol",
    "Ranks",
    "Result",
    "Simulation",
    "Trace",
    "Transitions",
    "Verdict",
    "leap",
    "library",
    "load_sweep",
    "plot",
    "rule",
    "sweep",
    "verify",
]

_pickles.keep_names_stable()
