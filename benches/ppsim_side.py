"""Under ppsim's Python, `-m benches.ppsim_side WORK N SEED...` prints times and counts."""

import json
import sys
from time import perf_counter
from typing import Any

import ppsim

from .few_states import work


def measure(name: str, n: int, seed: int) -> dict[str, Any]:
    rule, symmetric, counts, time = work(name, n)
    order, start = "symmetric" if symmetric else "asymmetric", perf_counter()
    simulation = ppsim.Simulation(counts, rule, transition_order=order, seed=seed)
    ready = perf_counter()
    simulation.run(time, history_interval=time, stopping_interval=time, timer=False)
    times = {"set-up": ready - start, "run": perf_counter() - ready}
    return times | {"counts": {str(state): int(k) for state, k in simulation.config_dict.items()}}


if __name__ == "__main__":
    measure("Epidemic", 100, 0)  # The first run loads parts of pandas.
    print(json.dumps([measure(sys.argv[1], int(sys.argv[2]), int(s)) for s in sys.argv[3:]]))
