"""Populations, recordings, files, sweeps and the command line, on users' protocols."""

import enum
import json
import multiprocessing
import pickle
import random
import signal
import subprocess
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, make_dataclass
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np
import pytest
import user_rules
from distributed import Client, LocalCluster
from matplotlib.figure import Figure
from pandas.testing import assert_frame_equal
from support import Cdwb, start_python
from user_rules import Load, Ranked, averaging, cdwb_like, majority, ranking

import popcollide as pc
from popcollide._cli import main
from popcollide._states import table as states

CELL = """
from dataclasses import dataclass
import popcollide as pc
STEP = 1
@dataclass
class Agent:
    rank: int = 1
def after(rank, n):
    return (rank + STEP - 1) % n + 1
@pc.rule(Agent)
def ranking(a, b, *, n):
    if a.rank == b.rank:
        b.rank = after(b.rank, n)
"""


def notebook(old="", new=""):
    exec(CELL.replace(old, new), namespace := {"__name__": "__main__"})
    return namespace


def test_protocols_are_values():
    assert ranking(n=50) == ranking(n=np.int64(50)) != ranking()
    assert (repr(ranking(n=50)), repr(ranking()), ranking(n=50).n) == (
        "ranking(n=50)",
        "ranking()",
        50,
    )
    for protocol in (ranking(n=50), majority, notebook()["ranking"]()):
        assert isinstance(protocol, pc.Protocol)
        assert {pickle.loads(pickle.dumps(protocol))} == {protocol}
        with pytest.raises(AttributeError):
            protocol.n = 3


def test_a_protocol_keeps_its_constants():
    cell = notebook()
    protocol = cell["ranking"]()
    expected = pc.Simulation(protocol, 9, seed=1).run()
    cell["STEP"] = 2
    assert pc.Simulation(protocol, 9, seed=1).run() == expected
    assert cell["ranking"]() != protocol


def test_the_forms_of_a_population():
    for population in ([2, 2, 3], {"rank": [2, 2, 3]}, [(Ranked(2), 2), Ranked(3)]):
        assert pc.Simulation(ranking(), population).counts() == {2: 2, 3: 1}
    for population in ({"A": 2, (1, 2): 1, "U": 0}, ["A", "A", (1, 2)]):
        simulation = pc.Simulation(majority, population, engine="exact")
        assert simulation.state()["state"].tolist() == ["A", "A", (1, 2)]
        assert pc.Simulation(majority, simulation.state()).counts() == {"A": 2, (1, 2): 1}


@pytest.mark.parametrize("engine", ["exact", "counts"])
@pytest.mark.parametrize("where", ["b", ["B", "b"], {"b"}, {"state": "b"}])
def test_counting_a_misspelt_state_gets_a_warning(where, engine):
    simulation = pc.Simulation(majority, {"A": 6, "B": 3, "idle": 1}, seed=1, engine=engine)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        simulation.run(1, pc.Count(["U", "idle"], at_least=5))  # One is listed, one is held.
    with pytest.warns(UserWarning, match="until counts the state 'b'") as caught:
        simulation.run(1, pc.Count(where, at_most=0))
    assert caught[0].filename == __file__


def test_named_states_are_recorded_counted_set_and_drawn(tmp_path):
    simulation = pc.Simulation(majority, {"B": 400, "A": 600}, seed=1, engine="exact")
    simulation.set_state(agents=[0, 1], state="U")
    assert simulation.counts() == {"A": 600, "B": 398, "U": 2}
    changes = simulation.fork(1).record_changes()
    stopped = simulation.fork(1).run(until=pc.Count("B", at_most=0))
    assert (changes["state"][stopped.steps - 1 : stopped.steps + 1] == "B").sum(
        axis=1
    ).tolist() == [1, 0]
    assert set(changes.to_pandas()["value"]) == set("ABU")
    trace = simulation.record(samples=20)
    assert (list(trace.counts()), trace.counts().iloc[-1].tolist()) == (
        ["A", "B", "U"],
        [1000, 0, 0],
    )
    for recorded in (trace, changes):
        recorded.save(tmp_path / "file")
        loaded = type(recorded).load(tmp_path / "file")
        assert_frame_equal(loaded.counts(), recorded.counts())
        ax = pc.plot.counts(loaded, ax=Figure().subplots())
        assert [line.get_label() for line in ax.lines] == ["A", "B", "U"]


def test_a_users_detector_sweeps_and_plots():
    table = pc.sweep(cdwb_like(Cdwb(), 30), n=30, pairs=[0, 1], trials=3, seed=1)
    assert table["collision"].tolist() == [False] * 3 + [True] * 3
    assert table["stable"].all()
    assert pc.plot.scaling(table, ax=Figure().subplots()).lines
    trace = pc.Simulation(cdwb_like(Cdwb(), 30), [1, *range(1, 30)], seed=1).record(every=30)
    assert pc.plot.flags(trace, ax=Figure().subplots()).lines[0].get_ydata()[-1] == 100


class Colour(enum.Enum):
    RED, BLUE = 1, 2


class Pair(NamedTuple):
    colour: Colour
    age: int


def older(x, y):
    return (x, Pair(Colour.BLUE, x.age + 1)) if x.age == y.age < 9 else None


@pytest.mark.parametrize(
    ("protocol", "population"),
    [
        (ranking(), 30),
        (majority, {"A": 60, "B": 50}),
        (pc.Transitions(older), {Pair(Colour.RED, 0): 50}),
        (cdwb_like(Cdwb(), 50), pc.Ranks.colliding(50)),
    ],
    ids=repr,
)
def test_checkpoints_and_pickles_go_on(protocol, population, tmp_path):
    simulation = pc.Simulation(protocol, population, seed=1, engine="exact")
    for steps in (200, 10**5):
        simulation.step(steps)
        simulation.save(tmp_path / "run")
        copies = [
            pc.Simulation.load(tmp_path / "run", protocol),
            pickle.loads(pickle.dumps(simulation)),
        ]
        assert [copy.run() for copy in copies] == [simulation.run()] * 2
        for copy in copies:
            np.testing.assert_equal(copy.state(), simulation.state())


def test_a_checkpoint_of_named_states_from_version_2():
    path = Path(__file__).parents[1] / "data/checkpoint-v2-states.npz"
    assert pc.Simulation.load(path, majority).counts() == {"A": 2, ("B", 1): 3}


EDITS = [
    ("STEP = 1", "STEP = 1  # a remark\n\n", True),
    ("STEP = 1", "STEP = 3", False),
    ("% n + 1", "% (n + 1) + 1", False),
    ("a.rank == b.rank", "b.rank == a.rank > 0", False),
    ("int = 1", "int = 2", False),
]


@pytest.mark.parametrize(("old", "new", "same"), EDITS)
def test_stored_work_stays_honest(old, new, same, tmp_path):
    first, edited = notebook()["ranking"](), notebook(old, new)["ranking"]()
    options = {"n": 7, "trials": 3, "seed": 1}
    pc.sweep(first, **options, store=tmp_path / "store")
    assert_frame_equal(
        pc.sweep(edited, **options, store=tmp_path / "store"), pc.sweep(edited, **options)
    )
    assert len(pc.load_sweep(tmp_path / "store")) == (3 if same else 6)

    pc.Simulation(first, 7).save(tmp_path / "run")
    for protocol, words in [
        (None, "protocol="),
        (ranking(n=3), "but protocol is"),
        (edited, "other code"),
    ]:
        if same and protocol is edited:
            assert pc.Simulation.load(tmp_path / "run", edited).n == 7
            continue
        with pytest.raises(ValueError, match=words):
            pc.Simulation.load(tmp_path / "run", protocol)


def test_a_script_on_standard_input_resumes_after_a_restart(tmp_path):
    script = f"{CELL}\npc.sweep(ranking(), n=7, trials=3, store={str(tmp_path / 'store')!r})"
    for _ in range(2):
        subprocess.run([sys.executable, "-"], input=script.encode(), check=True)
    assert pc.load_sweep(tmp_path / "store")["label"].tolist() == ["ranking()"] * 3


def test_a_notebooks_protocols_run_on_every_executor():
    def tables(executor=None):
        options = {"trials": 4, "seed": 1, "executor": executor}
        counts = {"population": lambda n, rng: {"A": n - 3, "B": 3}, "until": pc.Count("B", 0)}
        return pc.sweep(notebook()["ranking"](), n=9, **options), pc.sweep(
            majority, n=9, **options, **counts
        )

    options = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
        LocalCluster(**options) as cluster,
        Client(cluster) as client,
    ):
        for there, here in zip([*tables(pool), *tables(client)], tables() * 2, strict=True):
            assert_frame_equal(there, here)


@pytest.mark.parametrize("kernel", ["python", "compiled"])
def test_ctrl_c(kernel):
    code = f"""{CELL}
simulation = pc.Simulation(ranking(), 10**5, seed=1, kernel="{kernel}")
simulation.step(10)
try:
    print("running", flush=True)
    simulation.step(10**15)
except KeyboardInterrupt:
    twin = pc.Simulation(ranking(), 10**5, seed=1, kernel="{kernel}")
    twin.step(simulation.steps)
    print(twin.counts() == simulation.counts())
"""
    with start_python(code) as process:
        assert process.stdout.readline() == "running\n"
        process.send_signal(signal.SIGINT)
        assert process.stdout.read() == "True\n"


def test_the_command_line(capsys):
    def run(name, options):
        status = main(["run", "--protocol", f"{user_rules.__file__}:{name}", *options.split()])
        output = capsys.readouterr()
        return json.loads(output.out)["steps"] if status == 0 else output.err

    assert (
        run("ranking", "--n 9 --seed 1 --json") == pc.Simulation(ranking(), 9, seed=1).run().steps
    )
    expected = pc.Simulation(majority, {"A": 9, "B": 5}, seed=1).run().steps
    assert run("majority", "--counts A=9 B=5 --seed 1 --json") == expected
    assert "--counts" in run("majority", "--n 9")
    assert "'ranking'" in run("rankin", "--n 9")
    assert "needs --segment-length" in run("cdwb", "--n 9")
    given = (
        "--segment-length 3 --rounds 1 --max-infectivity 0 --final-epoch 4 --m 8 9 --set segments=3"
    )
    command = ["sweep", "--protocol", f"{user_rules.__file__}:cdwb", "--n", "9", "--trials", "1"]
    assert main([*command, *given.split()]) == 0
    assert len(capsys.readouterr().out.splitlines()) == 3


def agent(kind, default=0):
    return make_dataclass("Agent", [("x", kind, default)])


def step(protocol, population=("a", "b")):
    pc.Simulation(protocol, population).step()


@dataclass(unsafe_hash=True)
class Box:
    held: int = 0


def noisy():
    return random.random() < 0.5


RNG = np.random.default_rng()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: pc.rule(lambda a, b: None), "dataclass"),
        (lambda: pc.rule(agent(float))(lambda a, b: None), "x must be an int"),
        (
            lambda: pc.rule(agent(Annotated[int, range(1, 5)]))(lambda a, b: None),
            "default of x is 0",
        ),
        (lambda: pc.rule(agent(Annotated[int, range(0, 9, 2)]))(lambda a, b: None), "step 1"),
        (lambda: pc.rule(Load)(lambda a, b, m=3: None), "after a star"),
        (lambda: pc.rule(Load)(lambda a, b: noisy())(), "rng.coin"),
        (lambda: pc.rule(Load)(lambda a, b: np.random.rand())(), "rng.coin"),
        (lambda: pc.rule(Load)(lambda a, b: RNG.random())(), "rng.coin"),
        (lambda: pc.rule(Load)(lambda a, b, *, draw: None)(draw=random.random), "rng.coin"),
        (lambda: step(pc.rule(Load)(lambda a, b: (b, a))(), 2), "in place"),
        (lambda: ranking(m=3), "no parameter 'm'"),
        (lambda: user_rules.cdwb(), "needs the parameter"),
        (lambda: step(ranking, 5), "parentheses"),
        (lambda: step(averaging(), [0, 2**31]), "agent 1 .*load must be at most"),
        (lambda: step(ranking(), pc.Ranks(5)), "Ranks"),
        (lambda: pc.leap(cdwb_like(Cdwb(), 5000), 5000), "leap does not model users"),
        (lambda: pc.Simulation(Cdwb(), 5, kernel="python"), "kernel"),
        (lambda: pc.Transitions({"AB": "UU"}), "pair of states"),
        (lambda: pc.Transitions({(0, 1): {(1, 1): -0.1}}), "not negative"),
        (lambda: pc.Transitions({(0, 1): {(1, 1): 0.6, (0, 0): 0.6}}), "at most 1"),
        (lambda: pc.Transitions(lambda x, y: noisy()), "probabilities"),
        (lambda: step(pc.Transitions(lambda x, y: {(x, y): 2})), "at most 1"),
        (lambda: step(pc.Transitions(lambda x, y: ([x], y))), "not hashable"),
        (lambda: step(majority, [["a"], "b"]), "not hashable"),
        (
            lambda: step(pc.Transitions(lambda x, y: setattr(x, "held", 5)), [Box()] * 2),
            "changed its",
        ),
        (lambda: step(majority, 5), "map states to counts"),
        (lambda: step(majority, {"A": -1, "B": 5}), "count of 'A'"),
        (lambda: step(majority, {"A": 10**16}), "at most"),
        (lambda: pc.sweep(majority, n=5), "population"),
    ],
)
def test_refusals(call, words):
    with pytest.raises((ValueError, TypeError), match=words):
        call()


def test_the_limit_on_distinct_states(monkeypatch):
    monkeypatch.setattr(states, "MAX_STATES", 500)
    simulation = pc.Simulation(pc.Transitions(lambda x, y: (x, max(x, y) + 1)), [0, 0])
    with pytest.raises(ValueError, match=r"500 states.*rule"):
        simulation.run()
    assert max(simulation.counts()) == 499
