"""Work that ppsim can do too. It needs older libraries, so it runs in an environment of its own."""

import functools
import json
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

import popcollide as pc
from findings.pages import ROOT, Row, size

from .timing import seconds, spread

_ENVIRONMENT = ROOT / ".venv-ppsim"
_NEEDS = "Cython<3 numpy==1.26.4 pandas<2 matplotlib<3.8 setuptools wheel seaborn natsort tqdm"


@functools.cache
def _python() -> str:
    """ppsim 0.1.6 is the version to compare with. Its port, 1.0.2, does not batch as it should."""
    python = str(_ENVIRONMENT / "bin/python")
    if not (_ENVIRONMENT / "ready").exists():
        subprocess.run([sys.executable, "-m", "venv", "--clear", _ENVIRONMENT], check=True)
        pip = [python, "-m", "pip", "install", "--quiet"]
        subprocess.run([*pip, *_NEEDS.split(), "ipywidgets"], check=True)
        subprocess.run([*pip, "--no-deps", "--no-build-isolation", "ppsim==0.1.6"], check=True)
        (_ENVIRONMENT / "ready").touch()
    return python


def ppsim(work: str, n: int, time: float, seed: int) -> dict[str, Any]:
    """The seconds of its set-up and of its run, and the counts at the end."""
    command = [_python(), str(ROOT / "benches/ppsim_side.py"), work, str(n), str(time), str(seed)]
    return dict(json.loads(subprocess.check_output(command)))


def against_ppsim() -> Iterator[Row]:
    """Milliseconds for the mean length of an epidemic, set-up aside."""
    for n in (2**10, 2**14, 2**20, 2**24):
        time = 2 * (np.log(n) + np.euler_gamma)
        ours, theirs = np.zeros((2, 3))
        for seed in range(3):
            simulation = pc.Simulation(pc.Epidemic(), n, seed=seed)
            ours[seed] = 1e3 * seconds(simulation.step, time=time, progress=False)
            peer = ppsim("epidemic", n, time, seed)
            assert peer["counts"]["1"] > 0.99 * n, "ppsim's epidemic did not spread"
            theirs[seed] = 1e3 * peer["run"]
        times = {"popcollide": spread(ours), "ppsim": spread(theirs)}
        yield {"n": size(n), **times, "our time over ppsim's": spread(ours / theirs)}
