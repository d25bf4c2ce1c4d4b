"""The release f332cfa stays in place: its calls, flags, trajectories, trial seeds and files."""

import json
import pickle
import re
import shutil
from pathlib import Path

import observations as now
import pytest

import popcollide as pc

FOLDER = Path(__file__).parent.parent / "data/f332cfa"
#: The release printed this of a run that had met its goal too, which was misleading.
EARLY = (
    r"Result: [\w ,]+ stopped early(?=(?:(?!stopped by).)*stopped by  (?!max_steps|the default))"
)
RELEASED = (FOLDER / "seen.json").read_text()
SEEN = json.loads(re.sub(EARLY, "Result: goal met, before the natural end", RELEASED))


def assert_as_released(name, value):
    assert json.loads(json.dumps(value)) == SEEN[name]


@pytest.mark.parametrize("name", now.OBSERVATIONS)
def test_seeds_give_what_they_gave(name):
    assert_as_released(name, now.OBSERVATIONS[name]())


@pytest.mark.parametrize("kernel", ["literal", "portable"])
@pytest.mark.parametrize("name", now.RUNS)
def test_on_other_kernels_too(name, kernel):
    assert_as_released(f"run {name}", now.future(now.begun(name, kernel=kernel)))


def test_every_call_is_still_valid():
    today = now.interface()
    for name, released in SEEN["interface"].items():
        parameters = {parameter[0]: parameter for parameter in today[name]}
        for place, (argument, kind, default) in enumerate(released):
            _, kind_today, default_today = parameters.pop(argument)
            if (name, argument) == ("sweep", "engine"):
                default = "None"  # It chooses the exact engine for all that this release could run.
            assert default is None or default_today == default, (name, argument)
            if kind != "KEYWORD_ONLY":
                assert (today[name][place][0], kind_today) == (argument, kind), name
        assert all(default is not None for _, _, default in parameters.values()), name


@pytest.mark.parametrize("command", SEEN["flags"])
def test_every_flag_is_still_there(command):
    assert set(SEEN["flags"][command]) <= set(now.flags(command))


@pytest.mark.parametrize("name", now.RUNS)
def test_checkpoints_go_on(name):
    assert_as_released(f"run {name}", now.future(pc.Simulation.load(FOLDER / f"{name}.npz")))


def test_the_store_opens_whole_and_serves_every_trial(tmp_path):
    store = Path(shutil.copy(FOLDER / "trials.sqlite", tmp_path))
    assert_as_released("store", now.rows(pc.load_sweep(store)))
    for name in now.SWEEPS:
        assert_as_released(f"sweep {name}", now.swept(name, store=store))
    assert_as_released("store", now.rows(pc.load_sweep(store)))


@pytest.mark.parametrize("version", [2, 5])
def test_pickles_open(version):
    values, trace, simulation = (
        pickle.loads((FOLDER / f"{name}-{version}.pickle").read_bytes())
        for name in ("values", "trace", "simulation")
    )
    assert [(value, hash(value), repr(value)) for value in values] == [
        (value, hash(value), repr(value)) for value in now.values()
    ]
    assert_as_released("trace", now.traced(trace))
    assert_as_released("peak bits", simulation.peak_bits)
    assert_as_released("run full", now.future(simulation))
