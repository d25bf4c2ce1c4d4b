"""The field's protocols, each a short rule that you can run, call as a part, or copy and edit.

`inspect.getsource(pc.library.cdwb)` shows a rule's code, as does `pc.library.cdwb??` in Jupyter.

>>> import popcollide as pc
>>> sim = pc.Simulation(pc.library.leader_election(), 1000, seed=1)
>>> sim.run().stop_reason, sim.counts()[True]
('silent', 1)
"""

from .clocks import ClockAgent, phase_clock
from .detection import BackupAgent, CdwbAgent, DetectionAgent, backup, cdwb, collision_detection
from .elections import ElectionAgent, leader_election
from .epidemics import EpidemicAgent, epidemic
from .loads import AveragingAgent, averaging
from .majority import ExactMajorityAgent, MajorityAgent, approximate_majority, exact_majority
from .rankings import (
    BurmanAgent,
    CaiAgent,
    Role,
    burman_alarm,
    burman_ranking,
    burman_states,
    cai_ranking,
)
from .sizes import CountingAgent, counting

__all__ = [
    "AveragingAgent",
    "BackupAgent",
    "BurmanAgent",
    "CaiAgent",
    "CdwbAgent",
    "ClockAgent",
    "CountingAgent",
    "DetectionAgent",
    "ElectionAgent",
    "EpidemicAgent",
    "ExactMajorityAgent",
    "MajorityAgent",
    "Role",
    "approximate_majority",
    "averaging",
    "backup",
    "burman_alarm",
    "burman_ranking",
    "burman_states",
    "cai_ranking",
    "cdwb",
    "collision_detection",
    "counting",
    "epidemic",
    "exact_majority",
    "leader_election",
    "phase_clock",
]
