"""Sweeps over axes of the user's own, and protocols that are made for each point."""

import inspect
import io
import shutil
import sqlite3
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import Cdwb
from user_rules import majority

import popcollide as pc

DATA = Path(__file__).parents[1] / "data"
pytestmark = pytest.mark.filterwarnings("error")


def biased(n, rng, bias):
    ahead = round(n * (1 + bias) / 2)
    return {"A": ahead, "B": n - ahead}


def winner(sim):
    return {"winner": sim.counts().most_common(1)[0][0]}


def elections(bias, **options):
    grid = {"n": [100, 200], "trials": 3, "seed": 1, "measure": winner} | options
    return pc.sweep(majority, population=biased, over={"bias": bias}, **grid)


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def test_an_axis_is_a_column_and_reaches_its_function():
    table = elections([-0.8, 0.8])
    assert len(table) == 12 and table["bias"].dtype == float
    assert table["winner"].tolist() == np.where(table["bias"] > 0, "A", "B").tolist()


def test_each_function_gets_the_axes_that_it_names():
    table = pc.sweep(
        lambda n, m: pc.PhaseClock(n, m=m),
        n=[100, 200],
        over={"m": [15, 17], "start": [0, 1], "goal": [2, 3], "tag": ["x", None, (1, 2)]},
        population=lambda n, rng, *, start: {"epoch": [start] * n},
        until=lambda sim, goal, start: sim.epoch.min() >= start + goal,
        measure=lambda sim, **every: {"slowest": sim.epoch.min(), "seen": repr(every["tag"])},
        trials=1,
        seed=1,
    )
    assert len(table) == 48 and table["seed"].is_unique
    assert (table["final_epoch"] == table["n"]).all()
    assert (table["slowest"] == table["start"] + table["goal"]).all()
    assert table["seen"].tolist() == [repr(tag) for tag in table["tag"]]
    assert table["label"].str.contains("m=17").tolist() == (table["m"] == 17).tolist()


def test_a_class_or_a_rule_makes_protocols_too():
    table = pc.sweep([Cdwb, pc.library.cdwb], n=30, over={"m": [8, 10]}, trials=1)
    assert table["label"].str.replace(r".*\(", "", regex=True).tolist() == ["m=8)", "m=10)"] * 2


def test_rows_keep_their_seeds_as_an_axis_grows():
    few, more = elections([0, 0.5]), elections(np.linspace(1, 0, 5))
    kept = more[more["bias"].isin([0, 0.5])].sort_values(["n", "bias", "trial"], ignore_index=True)
    pd.testing.assert_frame_equal(few, kept)


def test_a_function_gives_the_seeds_of_the_protocols_that_it_makes():
    made = pc.sweep(lambda n: Cdwb(n_upper=2 * n), n=[20, 40], trials=2, seed=1)
    listed = pc.sweep(Cdwb(n_upper=80), n=40, trials=2, seed=1)
    assert made["steps"][2:].tolist() == listed["steps"].tolist()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"over": {"k": [1]}}, "axis k, which nobody takes"),
        ({"over": {"steps": [1]}, "measure": lambda sim, steps: {}}, "a column already"),
        ({"over": {"n": [1]}}, "a column already"),
        ({"over": {"m": [8]}, "measure": lambda sim, m: {}}, "a column already, for an argument"),
        ({"over": {"k": [1]}, "measure": lambda sim, k: {"k": 2}}, "cannot be a new column"),
        ({"over": {"k": [1]}, "until": lambda k: True}, r"let it take \(sim, k\)"),
        ({"over": {"k": [1]}, "until": lambda s, k: pc.Count(k, at_least=1)}, "the Count itself"),
        ({"over": {"k": []}}, "is empty"),
        ({"over": {"k": [len]}}, "numbers, text, None or tuples"),
        ({"over": {"k": [float("nan")]}}, "numbers, text, None or tuples"),
        ({"over": {"a b": [1]}}, "passed by its name"),
        ({"over": [1, 2]}, "must be a dict"),
        ({"over": dict.fromkeys("abcdef", range(10))}, "100,000 combinations"),
        ({"protocols": lambda n, size: Cdwb()}, "needs size"),
        ({"protocols": lambda size: Cdwb()}, "protocols"),
        ({"protocols": lambda n: [Cdwb()]}, "return one protocol"),
        ({"protocols": lambda n: Cdwb(), "n": None, "population": [1, 2]}, "sweep needs n"),
    ],
)
def test_mistakes_are_named(arguments, words):
    with pytest.raises((TypeError, ValueError), match=words):
        pc.sweep(**{"protocols": Cdwb(), "n": 10, "trials": 1} | arguments)


def test_a_store_tells_the_points_apart_and_keeps_text(tmp_path):
    store = tmp_path / "store"
    elections([0.2], store=store)
    table = elections([0.2, -0.8], store=store)
    pd.testing.assert_frame_equal(table, elections([0.2, -0.8]))
    order = {"by": ["n", "bias", "trial"], "ignore_index": True}
    stored = pc.load_sweep(store).sort_values(**order)
    pd.testing.assert_frame_equal(stored, table.sort_values(**order))
    with sqlite3.connect(store) as opened:
        assert opened.execute("PRAGMA user_version").fetchone() == (3,)
    opened.close()


def test_the_stored_sweep_with_axes_opens(tmp_path):
    table = pc.load_sweep(shutil.copy(DATA / "sweep-v3.sqlite", tmp_path))
    assert table[["m", "shape", "word"]].to_numpy().tolist() == [[8, (1, "a"), "=8"]]
    assert table["over"][0] == "m, shape" and table["protocols"][0].startswith("<lambda> ")


def test_other_processes_give_the_same_rows():
    with ProcessPoolExecutor(1) as executor:
        pd.testing.assert_frame_equal(elections([0, 0.3], executor=executor), elections([0, 0.3]))


def test_plots_keep_the_values_of_an_axis_apart():
    table = pd.read_csv(io.StringIO(elections([0.1, 0.5]).to_csv()))
    assert [name.rpartition(", ")[2] for name in legend(pc.plot.scaling(table))] == [
        "bias=0.1",
        "bias=0.5",
    ]
    assert legend(pc.plot.scaling(table, by="bias")) == ["bias=0.1", "bias=0.5"]
    assert legend(pc.plot.scaling(table, x="bias", by="n")) == ["n=100", "n=200"]
    with pytest.raises(ValueError, match="several values of bias"):
        pc.plot.distribution(table[table["n"] == 100])


def test_the_protocols_of_one_function_share_a_line():
    def wide(n):
        return pc.library.cdwb(n_upper=4 * n)

    table = pc.sweep([wide, lambda n: Cdwb(n_upper=2 * n)], n=[16, 32], trials=2)
    axes = pc.plot.scaling(table)
    assert legend(axes)[:2] == ["wide", "CollisionDetectionWithBounds"]
    assert [len(line.get_xdata()) for line in axes.lines[:2]] == [2, 2]


def test_the_signature_is_short_and_true():
    signature = inspect.signature(pc.sweep)
    assert len(str(signature)) < 750
    defaults = {p.name: p.default for p in signature.parameters.values() if p.name != "protocols"}
    given = {"population": {"A": 6, "B": 4}, "seed": 1}
    pd.testing.assert_frame_equal(
        pc.sweep(majority, **defaults | given), pc.sweep(majority, **given)
    )


def test_a_whole_float_is_the_same_point_in_a_store(tmp_path):
    elections([0, 0.1], store=tmp_path / "store")
    elections(np.array([0, 0.1, 0.2]), store=tmp_path / "store")
    assert len(pc.load_sweep(tmp_path / "store")) == 18


def test_a_tuple_may_be_an_axis_under_its_parameters_name():
    table = pc.sweep(pc.library.burman_ranking, n=3, over={"limits": [(2, 3, 2)]}, trials=1)
    assert table["limits"].tolist() == [(2, 3, 2)]


def test_two_populations_never_share_a_line_over_an_axis():
    def halved(n, rng, bias):
        return biased(n, rng, bias / 2)

    other = pc.sweep(majority, n=100, population=halved, over={"bias": [0.3, 0.4]}, trials=2)
    table = pd.concat([elections([0.1, 0.2], n=100, measure=None), other])
    assert len(legend(pc.plot.scaling(table, x="bias"))) == 2
