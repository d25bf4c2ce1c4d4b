"""The one-way epidemic, which ppsim can run too."""

from collections.abc import Iterator

import numpy as np
import ppsim

import popcollide as pc
from findings.pages import Row, size

from .timing import seconds, spread


def _ppsim(n: int, time: float, seed: int) -> float:
    # ppsim 1.0.2 barely spreads the mirror image of this rule, (0, 1) to (1, 1). Hence the check.
    rule, start = {(1, 0): (1, 1)}, {1: 1, 0: n - 1}
    simulation = ppsim.Simulation(start, rule, transition_order="asymmetric", seed=seed)
    taken = seconds(simulation.run, time, history_interval=time, timer=False)
    assert simulation.config_dict.get(1, 0) > 0.99 * n, "ppsim's epidemic did not spread"
    return taken


def against_ppsim() -> Iterator[Row]:
    """Milliseconds for the mean length of an epidemic, set-up aside."""
    for n in (2**10, 2**14, 2**17, 2**20):
        time = 2 * (np.log(n) + np.euler_gamma)
        ours, theirs = [], []
        for seed in range(1, 4):
            simulation = pc.Simulation(pc.Epidemic(), n, seed=seed)
            ours.append(1e3 * seconds(simulation.step, round(time * n), progress=False))
            theirs.append(1e3 * _ppsim(n, time, seed))
        winner = "popcollide" if np.median(ours) < np.median(theirs) else "ppsim"
        yield {"n": size(n), "popcollide": spread(ours), "ppsim": spread(theirs), "faster": winner}
