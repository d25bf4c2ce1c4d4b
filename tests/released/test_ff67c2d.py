"""The release ff67c2d stays in place: its stops, digests, trial seeds, files and pickles."""

import json
import pickle
import shutil
from pathlib import Path

import cells
import pytest
import stops
import user_rules
from pandas.testing import assert_frame_equal

import popcollide as pc

FOLDER = Path(__file__).parent.parent / "data/ff67c2d"
SEEN = json.loads((FOLDER / "seen.json").read_text())
pytestmark = pytest.mark.filterwarnings("ignore:until counts")
same_python = pytest.mark.skipif(stops.PYTHON != "3.11", reason="it was written by Python 3.11")


@pytest.mark.parametrize("case", stops.CASES)
def test_every_call_stops_where_it_did(case):
    assert {call: stops.outcome(case, call) for call in stops.CALLS} == SEEN["stops"][case]


def test_swaps_on_counts_keep_their_runs_while_silence_is_far():
    assert stops.swapping() == SEEN["swapping"]


def test_trials_keep_their_seeds():
    assert {name: stops.trials(table) for name, table in stops.sweeps()} == SEEN["trials"]


def test_code_keeps_its_digest():
    path = FOLDER / f"digests-python-{stops.PYTHON}.json"
    if not path.exists():
        pytest.skip("the release has not run on this Python")
    assert stops.digests() == json.loads(path.read_text())


@same_python
def test_the_store_serves_every_trial(tmp_path, monkeypatch):
    store = shutil.copy(FOLDER / "trials.sqlite", tmp_path)
    rows = len(pc.load_sweep(store))
    monkeypatch.setattr("popcollide._experiments.pools.work", None)
    served = {name: stops.trials(table) for name, table in stops.sweeps(store=store)}
    assert served == SEEN["trials"]
    assert len(pc.load_sweep(store)) == rows == sum(map(len, served.values()))


@same_python
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("number", "name"), list(enumerate(cells.CELLS)))
def test_checkpoints_go_on(number, name):
    loaded = pc.Simulation.load(FOLDER / f"cell-{number}.npz", cells.protocol(name))
    assert stops.future(loaded) == SEEN["futures"][name]


def test_recordings_open():
    now = stops.values()
    assert_frame_equal(pc.Trace.load(FOLDER / "trace.npz").counts(), now["trace"].counts())
    changes = pc.Changes.load(FOLDER / "changes.npz")
    assert_frame_equal(changes.to_pandas(), now["changes"].to_pandas())


@same_python
def test_pickles_open():
    held, now = pickle.loads((FOLDER / "values-python-3.11.pickle").read_bytes()), stops.values()
    for name, simulation in held["simulations"].items():
        assert stops.future(simulation) == SEEN["futures"][name]
    for name in ("trace", "loaded trace"):
        assert_frame_equal(held[name].counts(), now["trace"].counts())
        assert (held[name]["state"] == now["trace"]["state"]).all()
    assert_frame_equal(held["changes"].to_pandas(), now["changes"].to_pandas())
    for name in ("verdict", "count", "any start"):
        assert repr(held[name]) == repr(now[name])
    assert held["verdict"].counterexample.replay().counts() == {"U": 5}
    assert pc.verify(stops.majority, held["any start"], always=bool).configurations == 8


@same_python
@pytest.mark.parametrize("name", cells.UNSOUND)
def test_rows_that_cannot_be_trusted_run_again(name, tmp_path):
    store = shutil.copy(FOLDER / "unsound.sqlite", tmp_path)
    released = pc.load_sweep(store)
    options = {"population": cells.population(name), "trials": 2, "seed": released["sweep_seed"][0]}
    with pytest.warns(UserWarning, match="run again"):
        table = pc.sweep(cells.protocol(name), **options, store=store)
    assert_frame_equal(table, pc.sweep(cells.protocol(name), **options))
    both = pc.load_sweep(store)
    assert len(both) == len(released) + 2 and both["label"].nunique() == 4
    assert set(table["seed"]) <= set(released["seed"])


@same_python
def test_a_checkpoint_whose_digest_was_unsound_loads_with_a_warning():
    with pytest.warns(UserWarning, match="did not cover all of its code") as caught:
        loaded = pc.Simulation.load(FOLDER / "keywords.npz", cells.protocol("keywords"))
    assert caught[0].filename == __file__
    assert stops.future(loaded) == stops.future(stops.begun("keywords"))


def test_a_burst_of_new_states_on_counts_keeps_its_run():
    """It is near to being handed to agents, which is only for runs that crawled."""
    simulation = pc.Simulation(user_rules.averaging(), {0: 5000, 1000: 5000}, seed=3)
    simulation.step(time=6)
    assert (len(simulation.counts()), simulation.counts()[500]) == (234, 219)
