"""Where runs of a release stop, and why, for each protocol, population, engine and kind of call.

Under the release, `python stops.py FOLDER` writes its files, and `python stops.py FOLDER digests`
adds the digests under another version of Python. They are written once, and never regenerated.
In the pickle, the folders of source files are then overwritten with neutral ones of equal length.
"""

import dataclasses
import hashlib
import io
import json
import pickle
import sys
from dataclasses import dataclass
from pathlib import Path

import cells
import cloudpickle
import numpy as np
import pandas as pd
from user_rules import Load, Ranked, averaging, cdwb_like, majority, ranking, rock_paper_scissors

import popcollide as pc

Cdwb = pc.CollisionDetectionWithBounds
LIVELY = Cdwb(m=8, segment_length=5, max_infectivity=2, rounds=9)
DUEL = pc.Transitions({("L", "L"): ("L", "F")})
CHANCY = pc.Transitions({(0, 0): {(0, 1): 0.3, (1, 1): 0.2}, (1, 0): {(2, 2): 0.9, (1, 1): 0.1}})
SWAPPING = pc.Transitions(lambda a, b: ((a + b) // 2, (a + b + 1) // 2))
PYTHON = "{}.{}".format(*sys.version_info)


@dataclass
class Flagged:
    rank: int = 1
    collision: bool = False


@pc.rule(Flagged)
def fickle(a, b, rng, *, p):
    """A detector whose flags rise and fall by chance."""
    b.collision = rng.chance(p)


@pc.rule(Load, start=lambda n: {"load": np.arange(n) % 7})
def levelling(a, b, rng):
    if a.load > b.load and rng.coin():
        b.load += 1


#: A protocol, a population, the engine, and what a `Count` of it counts.
CASES = {
    "full": (pc.CollisionDetection(), pc.Ranks.colliding(12), None, {"leader": False}),
    "full distinct": (pc.CollisionDetection(groups="large"), 9, None, {"count_fin": True}),
    "cdwb": (LIVELY, pc.Ranks(40, 2, 3), None, {"epoch": range(2, 99)}),
    "cdwb distinct": (LIVELY, 30, None, {"collision": True}),
    "cdwb stalled": (Cdwb(leaders=()), 20, None, {"epoch": 1}),
    "cdwb stalled, colliding": (Cdwb(leaders=(), m=2), pc.Ranks.colliding(900), None, {"gid": 1}),
    "cdwb planted": (LIVELY, {"collision": [True] + [False] * 19}, None, {"collision": True}),
    "cdwb frame": (LIVELY, pd.DataFrame({"rank": [2, 2, 1], "epoch": 1}), None, {"epoch": 2}),
    "cdwb counted": (LIVELY, [({"rank": 1}, 2), ({"rank": 3}, 5)], None, {"epoch": 2}),
    "backup": (pc.Backup(), [3, 1, 3, *range(4, 50)], None, {"collision": True}),
    "backup distinct": (pc.Backup(), 25, None, {"rank": 1}),
    "own cdwb": (cdwb_like(LIVELY, 30), pc.Ranks.colliding(30), None, {"epoch": 1}),
    "own cdwb distinct": (cdwb_like(LIVELY, 8), 8, None, {"epoch": 1}),
    "own fickle": (fickle(p=0.5), 30, None, {"collision": True}),
    "own fickle, colliding": (fickle(p=0.001), [1, 1, 2, 3], None, {"collision": True}),
    "duel, large": (DUEL, {"L": 30, "F": 10**9}, None, "F"),
    "majority, large": (majority, {"A": 6 * 10**5, "U": 0, "B": 4 * 10**5}, None, "A"),
    "chancy, large": (CHANCY, {0: 10**6}, None, 1),
    "epidemic, large": (pc.Epidemic(), 10**7, "counts", {"value": 1}),
    "clock, large": (pc.PhaseClock(1, m=4), 10**5, "counts", {"timer": 1}),
}
for engine in ("exact", "counts"):
    CASES |= {
        f"{name}, {engine}": (protocol, population, engine, where)
        for name, (protocol, population, where) in {
            "approximate": (pc.Approximate(), 20, {"leader": False}),
            "clock": (pc.PhaseClock(3, m=8), 25, {"epoch": 2}),
            "clock stalled": (pc.PhaseClock(2), {"leader": [False] * 9}, {"epoch": 1}),
            "clock counted": (
                pc.PhaseClock(3),
                [({"epoch": 1}, 4), ({"epoch": 0}, 9)],
                {"epoch": 2},
            ),
            "epidemic": (pc.Epidemic(), 300, {"value": 1}),
            "epidemic values": (pc.Epidemic(), np.arange(90) % 11, {"value": 10}),
            "epidemic counted": (pc.Epidemic(), {4: 0, 1: 50, 9: 2}, {"value": 9}),
            "majority": (majority, {"B": 40, "U": 0, "A": 60}, "A"),
            "majority listed": (majority, [*"ABUABAAB"], ["A", "U"]),
            "majority silent": (majority, {"A": 5}, "B"),
            "majority series": (majority, pd.Series({"A": 7, "B": 5}), "A"),
            "cycle": (rock_paper_scissors, {"R": 20, "P": 20, "S": 20}, "R"),
            "endless": (pc.Transitions({(0, 0): (1, 1), (1, 1): (0, 0)}), {0: 6}, 1),
            "chancy": (CHANCY, {0: 50}, 1),
            "duel": (DUEL, {"L": 200}, "F"),
            "ranking": (ranking(), 12, {"rank": range(2, 13)}),
            "ranking listed": (ranking(), [Ranked(2), (Ranked(1), 4)], {"rank": 3}),
            "averaging": (averaging(), [(Load(0), 90), (Load(50), 10)], {"load": 5}),
            "levelling": (levelling(), 30, {"load": 6}),
        }.items()
    }


def fault(sim, where):
    sim.step(50)
    if isinstance(where, dict):
        name, value = next(iter(where.items()))
        sim.set_state({name: min(value) if isinstance(value, range) else value})
    else:
        sim.set_state(state=where[0] if isinstance(where, list) else where)
    return sim.run()


def recorded(trace):
    return trace.result, trace.step.tolist(), trace.flagged.tolist(), trace.epoch_max.tolist()


def polled(sim):
    """The steps at which a function is asked, which says yes the fifth time."""
    asked = []
    return sim.run(until=lambda s: asked.append(s.steps) or len(asked) == 5), asked


def each_word(sim):
    results = []
    for word in ("first_flag", "counted", "informed", "silent", "all_segments", "all_flagged"):
        try:
            results.append(sim.fork(7).run(until=word))
        except ValueError:
            results.append(None)
    return results


def most(sim, where):
    return pc.Count(where, at_least=sim.n * 2 // 3)


CALLS = {
    "run": lambda sim, _: sim.run(),
    "twice": lambda sim, _: (sim.run(), sim.run(), sim.run(3 * sim.n)),
    "in parts": lambda sim, _: (sim.run(0), sim.run(max_time=2.5), sim.step(77), sim.run()),
    "past the end": lambda sim, _: (sim.step(time=40), sim.run()),
    "words": lambda sim, _: each_word(sim),
    "count": lambda sim, where: (sim.run(until=most(sim, where)), sim.run()),
    "count, cut": lambda sim, where: sim.run(sim.n, most(sim, where)),
    "function": lambda sim, _: polled(sim),
    "function, cut": lambda sim, _: sim.run(sim.n * 5 // 2, lambda s: s.steps > 2 * s.n),
    "function, never": lambda sim, _: sim.n < 100 and sim.run(until=lambda s: False),
    "fault": fault,
    "samples": lambda sim, _: recorded(sim.record(samples=6)),
    "every": lambda sim, _: recorded(sim.record(time=6, every=sim.n + 1)),
    "recorded count": lambda sim, where: recorded(sim.record(samples=4, until=most(sim, where))),
    "changes": lambda sim, _: sim.record_changes(time=9).result,
    "pickled": lambda sim, _: (sim.step(99), pickle.loads(pickle.dumps(sim)).run()),
}


def plain(value):
    if isinstance(value, pc.Result):
        return [getattr(value, field.name) for field in dataclasses.fields(value)]
    return list(map(plain, value)) if isinstance(value, list | tuple) else value


def digest(value):
    return hashlib.sha256(json.dumps(plain(value)).encode()).hexdigest()[:8]


def census(sim):
    """The agents in order, or on counts their numbers."""
    if sim.engine == "exact":
        return repr({name: values.tolist() for name, values in sim.state().items()})
    is_named = isinstance(sim.protocol, pc.Transitions)
    names = ["state"] if is_named else list(pc.Simulation(sim.protocol, 2).state())
    return repr(sorted(sim.counts(names).items(), key=repr))


def outcome(case, call):
    """For each of three seeds, the last step and a digest of all else."""
    protocol, population, engine, where = CASES[case]
    seen = []
    for seed in range(3):
        sim = pc.Simulation(protocol, population, seed=seed, engine=engine)
        try:
            returned = CALLS[call](sim, where)
        except ValueError:
            returned = "refused"
        seen.append(f"{sim.steps} {digest([returned, census(sim)])}")
    return " ".join(seen)


def swapping():
    """Counts while a protocol with swaps is still far from silence."""
    seen = []
    for n, time in [(100, 2), (10**4, 3), (10**6, 2), (10**9, 2)]:
        sim = pc.Simulation(SWAPPING, {0: n // 2, 21: n // 2}, seed=1)
        sim.step(time=time)
        seen.append(digest(sorted(sim.counts().items())))
    return seen


def sweeps(**options):
    design = cells.run(cells.DESIGN)
    options |= {"trials": 2, "seed": 5}
    for name in cells.CELLS:
        start = cells.population(name)
        given = {"population": start} if isinstance(start, dict) else {"n": start}
        yield name, pc.sweep(cells.protocol(name), **given, **options)
    functions = {name: design[name] for name in ("population", "until", "measure")}
    yield "design", pc.sweep(cells.protocol("plain rule"), n=[9, 12], **functions, **options)
    yield "detectors", pc.sweep([LIVELY, Cdwb(groups="large")], n=20, max_time=30, **options)
    yield "counts", pc.sweep(pc.Epidemic(), n=10**6, engine="counts", **options)
    yield "goal", pc.sweep(majority, population=[*"AAABB"], until=pc.Count("B", 0), **options)


def trials(table):
    return table[["seed", "steps", "stop_reason", "engine"]].to_numpy().tolist()


def digests():
    names = ("code", "population", "until", "measure")
    return {case: [table[k][0] for k in names if k in table] for case, table in sweeps()}


def begun(name):
    sim = pc.Simulation(cells.protocol(name), cells.population(name), seed=3)
    sim.step(10)
    return sim


def future(sim):
    return plain(sim.run())


def values():
    """One of each kind of object that a user can hold, beside simulations."""
    sim = pc.Simulation(majority, [*"AAABB"], seed=1)
    verdict = pc.verify(majority, {"A": 3, "B": 2}, always=lambda counts: counts["A"] > 0)
    return {
        "trace": sim.fork(1).record(every=3, variables=["state"]),
        "changes": sim.fork(1).record_changes(),
        "verdict": verdict,
        "count": pc.Count("A", at_most=2),
        "any start": pc.AnyStart(3, state=["A", "B"]),
    }


def write(folder):
    seen = {
        "stops": {case: {call: outcome(case, call) for call in CALLS} for case in CASES},
        "swapping": swapping(),
        "trials": {name: trials(table) for name, table in sweeps(store=folder / "trials.sqlite")},
        "futures": {name: future(begun(name)) for name in cells.CELLS},
    }
    (folder / "seen.json").write_text(json.dumps(seen, indent=0) + "\n")
    for number, name in enumerate(cells.CELLS):
        begun(name).save(folder / f"cell-{number}.npz")
    for name in cells.UNSOUND:
        start = cells.population(name)
        pc.sweep(cells.protocol(name), population=start, trials=2, store=folder / "unsound.sqlite")
    begun("keywords").save(folder / "keywords.npz")

    held = values()
    held["trace"].save(folder / "trace.npz")
    held["changes"].save(folder / "changes.npz")
    held["loaded trace"] = pc.Trace.load(folder / "trace.npz")
    held["simulations"] = {name: begun(name) for name in cells.CELLS if name != "objects"}
    cloudpickle.dump(held, file := io.BytesIO())
    (folder / f"values-python-{PYTHON}.pickle").write_bytes(file.getvalue())


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    if sys.argv[2:] != ["digests"]:
        write(folder)
    (folder / f"digests-python-{PYTHON}.json").write_text(json.dumps(digests(), indent=0) + "\n")
