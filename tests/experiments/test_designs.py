"""Sweeps with a population, a goal and a measure of their own."""

import functools
import itertools
import multiprocessing
import threading
import types
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from matplotlib.figure import Figure
from pandas.testing import assert_frame_equal
from support import LIVELY, run_python

import popcollide as pc
from popcollide._code.digest import digest
from popcollide._experiments import pools, trials

CELL = """
import numpy as np
TOP = 3
def epochs(n, rng):
    return rng.integers(TOP, size=n)
def population(n, rng):
    return {"epoch": epochs(n, rng)}
def until(sim):
    return sim.epoch.max() >= 3
def measure(sim, scale=0.5):
    return {"low": sim.epoch.min(), "even": bool(sim.steps % 40 == 0), "part": scale * sim.n}
"""


def notebook(source=CELL):
    """Functions that no other process can import."""
    exec(source, namespace := {"__name__": "__main__"})
    return {name: namespace[name] for name in ("population", "until", "measure")}


def sweep(**options):
    return pc.sweep(LIVELY, **{"n": [20, 30], "trials": 4, "seed": 1} | notebook() | options)


def test_a_row_is_the_run_that_its_seed_gives():
    table, cell = sweep(), notebook()
    assert table[["low", "even", "part"]].dtypes.tolist() == [np.int64, np.bool_, np.float64]
    assert table["pairs"].isna().all()
    for row in table.itertuples():
        start = cell["population"](row.n, np.random.default_rng(row.seed))
        simulation = pc.Simulation(LIVELY, start, seed=row.seed)
        assert simulation.run(until=cell["until"]).steps == row.steps
        assert cell["measure"](simulation) == {"low": row.low, "even": row.even, "part": row.part}


def test_a_notebooks_functions_run_on_every_executor():
    table = sweep()
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        assert_frame_equal(sweep(executor=executor), table)
    options = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        assert_frame_equal(sweep(executor=client), table)


@pytest.mark.parametrize(
    "until", [notebook()["until"], lambda sim: False, pc.Count({"epoch": 2}, at_least=5)]
)
def test_a_goal_is_the_same_however_a_trial_is_cut(until, monkeypatch):
    options = {"protocols": pc.PhaseClock(3), "n": 20, "trials": 2, "seed": 1, "until": until}
    whole = pc.sweep(**options, max_time=200.55)
    monkeypatch.setattr(pools.Pool, "slice", lambda *_: trials.Slice(0, 0, True))
    assert_frame_equal(pc.sweep(**options, max_time=200.55), whole)


def test_fixed_populations_and_time_limits():
    table = pc.sweep(pc.Backup(), population=[1, 1, 2], trials=3, until="first_flag")
    assert table[["n", "stop_reason"]].to_numpy().tolist() == [[3, "first_flag"]] * 3
    described = pc.sweep(pc.Backup(), population=pc.Ranks(9, 2), trials=3, seed=1)
    assert_frame_equal(described, pc.sweep(pc.Backup(), n=9, pairs=2, trials=3, seed=1))
    cut = pc.sweep(pc.Backup(), n=[100, 200], pairs=0, trials=1, max_time=1.5)
    assert cut["steps"].tolist() == cut["max_steps"].tolist() == [150, 300]


@pytest.mark.parametrize(
    ("old", "new", "same"),
    [
        ("TOP = 3", "\n\nTOP = 3  # a remark", True),
        ("def until(sim):", 'def until(sim):\n    """Said."""\n    # More.', True),
        ("TOP = 3", "TOP = 3; UNREAD = 1", True),
        ("TOP = 3", "TOP = 4", False),
        ("size=n)", "size=n) // 2", False),
        (">= 3", ">= 4", False),
        ("scale=0.5", "scale=2", False),
    ],
)
def test_a_store_serves_only_the_rows_of_the_same_functions(old, new, same, tmp_path):
    sweep(store=tmp_path / "store")
    edited = notebook(CELL.replace(old, new))
    assert_frame_equal(sweep(store=tmp_path / "store", **edited), sweep(**edited))
    assert len(pc.load_sweep(tmp_path / "store")) == (8 if same else 16)


def test_plots_keep_different_measures_apart():
    table = pd.concat([sweep(measure=lambda sim, k=k: {"value": k}) for k in (1, 100)])
    lines = pc.plot.scaling(table, y="value", ax=Figure().subplots()).lines
    assert [line.get_ydata().tolist() for line in lines] == [[1, 1], [100, 100]]
    assert len(pc.plot.scaling(table, ax=Figure().subplots()).collections) == 2


def test_a_restart_loses_no_trial(tmp_path):
    code = f"""{CELL}
import sys, popcollide as pc
WORDS = {{"a", "b", "c", "d"}}
options = dict(population=population, until=until, measure=lambda sim: {{"k": len(WORDS)}})
pc.sweep(pc.PhaseClock(3), n=20, trials=2, store=sys.argv[1], **options)
"""
    for _ in range(2):
        run_python(code, tmp_path / "store")
    assert len(pc.load_sweep(tmp_path / "store")) == 2


def test_digests_see_every_value_that_a_function_reads():
    def reading(value):
        return lambda: value.limit

    def module(limit):
        vars(made := types.ModuleType("settings")).update(limit=limit, other=object())
        return made

    def kind(limit):
        return type("Settings", (), {"limit": property(lambda self: limit)})

    large = np.zeros(10_000)
    makers = [
        *(int, float, str, module, kind, np.random.default_rng),
        lambda k: kind(k)(),
        lambda k: types.SimpleNamespace(limit=k),
        lambda k: np.where(np.arange(10_000) == 5000, k, large),
        lambda k: pd.DataFrame({"a": [k]}),
        lambda k: pd.Series([1], [k]),
        lambda k: {"a": [k, {k}]},
        lambda k: pc.PhaseClock(k),
        lambda k: reading(k),
        lambda k: pd.DataFrame({"a": [2**60 + k], "b": [0.5]}),
        lambda k: functools.update_wrapper(functools.partial(reading, k), reading),
        lambda k: functools.partial(lambda settings: settings.limit, module(k)),
        lambda k: eval("lambda: eval('G + 1')", {"G": k}),
    ]
    digests = [[digest(reading(make(k))).text for k in (1, 2, 1)] for make in makers]
    assert [first == again != other for first, other, again in digests] == [True] * len(makers)
    assert len(set(itertools.chain(*digests))) == 2 * len(makers)


LOCK = threading.Lock()


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        ({"n": None}, "needs n"),
        ({"pairs": 2}, "pairs"),
        ({"population": [1, 2, 3]}, "3 agents, but n is 20"),
        ({"population": lambda n, rng: n + 1}, "population gave 21"),
        ({"population": {"timer": [99] * 20}, "n": 20}, "timer"),
        ({"until": "counted"}, "until"),
        ({"measure": "epoch"}, "measure"),
        ({"measure": lambda sim: 3}, "measure must return a dict"),
        ({"measure": lambda sim: {"steps": 1}}, "measure.*'steps'"),
        ({"measure": lambda sim: {"e": sim.epoch}}, "measure gave e"),
        ({"measure": lambda sim: {"a": LOCK.locked()}}, "store cannot tell whether measure"),
        ({"measure": lambda sim: {"e": 2**53 + 1}}, "measure gave e.*float"),
        ({"engine": "leap"}, "leave out until"),
        ({"max_time": 1, "max_steps": 1}, "max_time"),
    ],
)
def test_refusals(bad, words, tmp_path):
    with pytest.raises((ValueError, TypeError), match=words):
        sweep(**bad, store=tmp_path / "store", workers=1)
