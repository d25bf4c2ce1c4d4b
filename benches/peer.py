"""Work that ppsim can do too. It needs older libraries, so it runs in an environment of its own."""

import functools
import json
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

import popcollide as pc
from findings.pages import ROOT, Row

from .few_states import work
from .timing import seconds, spread

_ENVIRONMENT = ROOT / ".venv-ppsim"
_NEEDS = "Cython<3 numpy==1.26.4 pandas<2 matplotlib<3.8 setuptools wheel seaborn natsort tqdm"
#: With the powers of ten to run them at.
_WORK = {
    "Epidemic": (4, 6, 8, 10),
    "Approximate majority": (4, 6, 8, 10),
    "Rock-paper-scissors": (4, 6, 8, 10),
    "Averaging, 100 states": (6, 8),
}


@functools.cache
def ppsim_python() -> str:
    """ppsim 0.1.6 is the version to compare with. Its port, 1.0.2, does not batch as it should."""
    python = str(_ENVIRONMENT / "bin/python")
    if not (_ENVIRONMENT / "ready").exists():
        subprocess.run([sys.executable, "-m", "venv", "--clear", _ENVIRONMENT], check=True)
        pip = [python, "-m", "pip", "install", "--quiet"]
        subprocess.run([*pip, *_NEEDS.split(), "ipywidgets"], check=True)
        subprocess.run([*pip, "--no-deps", "--no-build-isolation", "ppsim==0.1.6"], check=True)
        (_ENVIRONMENT / "ready").touch()
    return python


def ppsim(name: str, n: int, *seeds: int) -> list[dict[str, Any]]:
    """For each seed, the seconds of its set-up and of its run, and the counts at the end."""
    command = [ppsim_python(), "-m", "benches.ppsim_side", name, *map(str, (n, *seeds))]
    return list(json.loads(subprocess.check_output(command, cwd=ROOT)))


def _ours(name: str, n: int, engine: str, seed: int) -> float:
    rule, symmetric, counts, time = work(name, n)
    simulation = pc.Simulation(pc.Transitions(rule, symmetric), counts, seed=seed, engine=engine)
    return seconds(simulation.step, time=time, progress=False)


def against_ppsim() -> Iterator[Row]:
    """Milliseconds. Ours include calling the rule, and ppsim's leave out the set-up that does."""
    for name, powers in _WORK.items():
        for n in (10**power for power in powers):
            seeds, times = range(41 if n == 10**4 else 11 if n == 10**6 else 3), []
            for seed, peer in zip(seeds, ppsim(name, n, *seeds), strict=True):
                assert sum(peer["counts"].values()) == n
                assert peer["counts"] != {str(s): k for s, k in work(name, n).counts.items()}
                times.append([_ours(name, n, "counts", seed), peer["run"]])
            ours, theirs = 1e3 * np.transpose(times)
            row: Row = {"work": name, "n": f"10^{len(str(n)) - 1}", "counts": spread(ours)}
            yield row | {"ppsim": spread(theirs), "speed over ppsim": spread(theirs / ours)}


def against_agents() -> Iterator[Row]:
    """The counts engine's time over the exact engine's."""
    for name in _WORK:
        row: Row = {"work": name}
        for power in range(2, 8):
            seeds = range(min(41, 1 + 2 * 10 ** (7 - power)))
            times = [
                [_ours(name, 10**power, e, seed) for e in ("counts", "exact")] for seed in seeds
            ]
            row[f"10^{power}"] = f"{np.median(np.divide(*np.transpose(times))):.2g}"
        yield row
