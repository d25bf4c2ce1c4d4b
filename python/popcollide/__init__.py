"""Simulate Araya and Sudo's collision detection protocol.

>>> import popcollide as pc
>>> pc.Simulation(pc.CollisionDetection(), [3, 1, 3, 2], seed=1).run().collision
True
"""

from . import plot
from ._core import VERSION as _VERSION
from ._leap import leap
from ._protocols import (
    Approximate,
    Backup,
    CollisionDetection,
    CollisionDetectionWithBounds,
    Epidemic,
    Parameters,
    PhaseClock,
    Protocol,
)
from ._ranks import Ranks
from ._result import Result
from ._simulation import Simulation
from ._sweep import load_sweep, sweep
from ._trace import Trace

__version__ = _VERSION
__all__ = [
    "Approximate",
    "Backup",
    "CollisionDetection",
    "CollisionDetectionWithBounds",
    "Epidemic",
    "Parameters",
    "PhaseClock",
    "Protocol",
    "Ranks",
    "Result",
    "Simulation",
    "Trace",
    "leap",
    "load_sweep",
    "plot",
    "sweep",
]
