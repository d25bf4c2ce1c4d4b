"""What a program can see of a release, as plain values and files.

`python observations.py FOLDER`, under a release, writes that release's folder in `tests/data/`.
A folder is written once, and never regenerated.
"""

import contextlib
import dataclasses
import functools
import hashlib
import inspect
import io
import json
import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np

import popcollide as pc

Cdwb = pc.CollisionDetectionWithBounds
RUNS = {
    "full": (pc.CollisionDetection(), pc.Ranks.colliding(40)),
    "full-roles": (pc.CollisionDetection(m=12, eta=0.5, derandomize=True), 30),
    "cdwb": (Cdwb(segment_length=5, max_infectivity=2, rounds=50), pc.Ranks(60, 2, 3)),
    "cdwb-roles": (Cdwb(derandomize=True, leaders=(1, 5), n_lower=30, n_upper=99), 50),
    "backup": (pc.Backup(), [3, 1, 3, *range(4, 50)]),
    "approximate": (pc.Approximate(), 20),
    "clock": (pc.PhaseClock(30, m=12), 25),
    "epidemic": (pc.Epidemic(), np.arange(300) * 10**12 - 5),
}
#: Too large for files in the repository.
LARGE_RUNS = {
    "full-large": (pc.CollisionDetection(), 1100),
    "cdwb-large": (Cdwb(), pc.Ranks.colliding(4096, rank=1)),
    "backup-distinct": (pc.Backup(), 70),
    "epidemic-large": (pc.Epidemic(), 100_003),
}
SWEEPS = {
    "exact": dict(
        protocols=[pc.Backup(), Cdwb(m=12), pc.CollisionDetection()], n=[9, 20], pairs=[0, 2]
    ),
    "cut": dict(protocols=Cdwb(leaders=(0, 3)), n=30, rank=4, max_steps=300),
    "blocks": dict(protocols=[pc.Epidemic(), pc.PhaseClock(2), pc.Approximate()], n=10),
    "leap": dict(
        protocols=[pc.Backup(), Cdwb(), pc.CollisionDetection()], n=[4096, 2**36], engine="leap"
    ),
}
COMMANDS = [
    "run --n 2^6 --seed 7",
    "run -n 1e2 --pairs 2 --rank 5 --protocol cdwb --m 12 --eta 0.5 --derandomize --seed 1 --json",
    "run --n 50 --protocol cdwb --n-lower 40 --n-upper 60 --leaders 1 2 --leaders 3 --seed 1",
    "run --n 50 --protocol cdwb --segment-length 5 --rounds 9 --max-infectivity 1 --seed 1",
    "run --n 50 --protocol phase-clock --final-epoch 2 --max-steps 99 --seed 1",
    "run --n 20 --until counted --seed 1 --json",
    "run --n 20 --protocol approximate --seed 1",
    "run --n 20 --protocol epidemic --seed 1",
    "run --n 2**30 --protocol backup --engine leap --seed 1",
    "sweep --protocol backup cdwb --n 9 --n 12 --pairs 0 1 --trials 2 --workers 1 --seed 1 -o -",
]


def digest(*arrays):
    parts = (f"{a.dtype}{a.shape}".encode() + a.tobytes() for a in map(np.asarray, arrays))
    return hashlib.sha256(b"".join(parts)).hexdigest()[:16]


def standing(simulation):
    state = simulation.state()
    arrays = (simulation.collision, simulation.epoch, simulation.state_bits())
    return [repr(simulation), " ".join(state), digest(*state.values(), *arrays)]


def traced(trace):
    names = "step flagged counted informed epoch_min epoch_max collision epoch agents"
    arrays = [getattr(trace, name) for name in (*names.split(), "parallel_time")]
    frames = (trace.to_pandas(), trace.to_pandas(per_agent=True))
    columns = [[" ".join(frame), digest(*(frame[name] for name in frame))] for frame in frames]
    return [repr(trace), digest(*arrays), columns, repr(trace.result)]


def begun(name, **options):
    simulation = pc.Simulation(*(RUNS | LARGE_RUNS)[name], seed=2**64 - 3, **options)
    simulation.step(777)
    return simulation


def future(simulation):
    """Each way to go on, in turn."""
    seen = [standing(simulation)]
    simulation.interact([0, 2], [1, 0])
    seen += [repr(simulation.run(100)), repr(simulation.run(1000, lambda s: s.steps > 1000))]
    seen += [traced(simulation.record(5000, 37, [0, 7]))]
    seen += [dataclasses.astuple(simulation.run()), standing(simulation)]
    simulation.step(100_000)
    return [*seen, standing(simulation)]


def rows(table):
    """Numbers are compared by value, whatever the column's type."""
    numeric = ("steps", "first_flag_step", "stable_step", "counted_step")
    doubles = {name: table[name].astype("Float64") for name in numeric}
    return table.assign(**doubles).to_csv(index=False, lineterminator="\n").splitlines()


def swept(name, **options):
    return rows(pc.sweep(**SWEEPS[name], trials=2, seed=5, **options))


def leaped():
    populations = [2**20, pc.Ranks(2**30, 3, 7), np.r_[1:2000, 5]]
    protocols = SWEEPS["leap"]["protocols"]
    return [dataclasses.astuple(pc.leap(p, x, seed=1)) for p in protocols for x in populations]


def printed(command):
    from popcollide._cli import main

    with contextlib.redirect_stdout(io.StringIO()) as output:
        assert main(command.split()) == 0
    return output.getvalue().splitlines()


def flags(command):
    usage = subprocess.check_output([sys.executable, "-m", "popcollide", *command.split(), "-h"])
    return sorted(set(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", usage.decode())))


def interface():
    """Each public name, with its parameters if it can be called."""
    found = {name: getattr(pc, name) for name in pc.__all__}
    found |= {f"plot.{name}": getattr(pc.plot, name) for name in pc.plot.__all__}
    for owner, kind in list(found.items()):
        if isinstance(kind, type):
            public = (name for name in dir(kind) if not name.startswith("_"))
            found |= {f"{owner}.{name}": getattr(kind, name) for name in public}
    return {
        name: [
            [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
            for p in inspect.signature(value).parameters.values()
        ]
        if getattr(value, "__module__", "").startswith("popcollide") and callable(value)
        else []
        for name, value in found.items()
    }


def values():
    """What users pickle, other than simulations and traces."""
    return [
        *(protocol for protocol, _ in RUNS.values()),
        pc.Ranks.distinct(9),
        pc.Ranks.colliding(9, 2, 3),
        Cdwb().parameters(4096),
        pc.CollisionDetection().parameters(3000),
        begun("cdwb").run(),
        *(pc.leap, pc.sweep, pc.load_sweep, pc.plot.flags, pc.plot.scaling, pc.Protocol),
    ]


def trace():
    return begun("cdwb").record(every=500)


OBSERVATIONS = {
    **{f"run {name}": lambda name=name: future(begun(name)) for name in RUNS | LARGE_RUNS},
    **{f"sweep {name}": functools.partial(swept, name) for name in SWEEPS},
    **{command: functools.partial(printed, command) for command in COMMANDS},
    "leap": leaped,
    "trace": lambda: traced(trace()),
    "peak bits": lambda: begun("full", track_bits=True).peak_bits,
}


def write(folder):
    seen = {name: observe() for name, observe in OBSERVATIONS.items()}
    seen |= {"interface": interface(), "flags": {c: flags(c) for c in ("", "run", "sweep")}}
    for name in RUNS:
        begun(name).save(folder / f"{name}.npz")
    for name in SWEEPS:
        swept(name, store=folder / "trials.sqlite")
    seen["store"] = rows(pc.load_sweep(folder / "trials.sqlite"))
    pickles = {"values": values(), "trace": trace(), "simulation": begun("full", track_bits=True)}
    for name, value in pickles.items():
        for version in (2, 5):
            (folder / f"{name}-{version}.pickle").write_bytes(pickle.dumps(value, version))
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in seen.items())
    (folder / "seen.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    write(Path(sys.argv[1]))
