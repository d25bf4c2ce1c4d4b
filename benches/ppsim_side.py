"""Run under ppsim's Python: `ppsim_side.py WORK N TIME SEED` prints its times and counts."""

import json
import sys
from time import perf_counter
from typing import Any

import ppsim


def average(a: int, b: int) -> tuple[int, int]:
    return ((a + b) // 2, (a + b + 1) // 2) if abs(a - b) > 1 else (a, b)


def work(name: str, n: int) -> tuple[dict[int, int], Any]:
    if name == "epidemic":
        return {1: 1, 0: n - 1}, {(1, 0): (1, 1)}
    return dict.fromkeys(range(1000), n // 1000), average


def measure(name: str, n: int, time: float, seed: int) -> dict[str, Any]:
    start = perf_counter()
    simulation = ppsim.Simulation(*work(name, n), transition_order="asymmetric", seed=seed)
    ready = perf_counter()
    simulation.run(time, history_interval=time, stopping_interval=time, timer=False)
    times = {"set-up": ready - start, "run": perf_counter() - ready}
    return times | {"counts": {str(state): int(k) for state, k in simulation.config_dict.items()}}


if __name__ == "__main__":
    measure("epidemic", 100, 1, 0)  # The first run loads parts of pandas.
    print(json.dumps(measure(sys.argv[1], int(sys.argv[2]), float(sys.argv[3]), int(sys.argv[4]))))
