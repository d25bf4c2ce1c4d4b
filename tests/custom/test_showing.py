"""Users' states, settings and names stay themselves in tables, pictures and files."""

import enum
import json
import zipfile
from dataclasses import dataclass, field
from typing import NamedTuple

import openpyxl
import pytest
from matplotlib.figure import Figure
from pandas.testing import assert_frame_equal
from user_rules import MAJORITY, Load, averaging, majority

import popcollide as pc
from popcollide._cli import main
from popcollide._files import checkpoint


class Mode(enum.Enum):
    SLOW, FAST = 1, 2


class Level(enum.IntEnum):
    SLOW = 7


class Rights(enum.Flag):
    READ, WRITE = 1, 2


@dataclass(frozen=True)
class Scaled:
    size: int
    twice: int = field(init=False)

    def __post_init__(self):
        object.__setattr__(self, "size", self.size + 1)
        object.__setattr__(self, "twice", 2 * self.size)


@pc.rule(Load)
def up(a, b, *, k):
    a.load = min(a.load + 1, 2)


def infecting(p):
    return pc.Transitions(lambda x, y: {(1, 1): p} if x != y else None)


@pytest.mark.parametrize(
    ("protocols", "labels"),
    [
        ([up(k=Mode.SLOW), up(k=Mode.FAST)], ["up(k=Mode.SLOW)", "up(k=Mode.FAST)"]),
        ([up(k={"p": 1}), up(k=Load(2))], ["up(k={'p': 1})", "up(k=Load(load=2))"]),
        ([infecting(0.1), infecting(1)], ["Transitions() [p=0.1]", "Transitions() [p=1]"]),
        (
            [pc.Transitions({(1, 0): (1, 1)}), pc.Transitions({(1, 0): (0, 0)})],
            ["Transitions() [(1, 0): (1, 1)]", "Transitions() [(1, 0): (0, 0)]"],
        ),
        ([up(k=lambda: 1), up(k=lambda: 2)], None),
    ],
)
def test_distinct_protocols_get_distinct_labels(protocols, labels, tmp_path):
    table = pc.sweep(protocols, population=[0, 1], trials=1, store=tmp_path / "store")
    by_code = [f"up(k=<lambda>) [code {code}]" for code in table["code"]]
    assert table["label"].tolist() == (labels or by_code)
    loaded = pc.load_sweep(tmp_path / "store")
    assert_frame_equal(*(t.sort_values("label", ignore_index=True) for t in (loaded, table)))


def test_a_parameters_column_shows_its_value():
    table = pc.sweep([up(k=Mode.SLOW), up(k=Mode.FAST)], n=2, trials=1)
    assert table["k"].tolist() == ["Mode.SLOW", "Mode.FAST"]


SWAP = pc.Transitions(lambda x, y: (y, x))


@pytest.mark.parametrize(
    "states",
    [
        ["A", None],
        ["1", 1],
        [1, 2.5],
        [Level.SLOW, Mode.SLOW],
        ["SLOW", Mode.SLOW],
        [Rights(0), Rights.READ, Rights.READ | Rights.WRITE],
        [(2, 4), Scaled(1)],
    ],
    ids=str,
)
def test_a_state_keeps_its_identity(states, tmp_path):
    def typed(values):
        return {(type(value), value) for value in values}

    simulation = pc.Simulation(SWAP, {"state": states}, seed=1)
    trace, changes = simulation.record(9, variables=["state"]), simulation.record_changes(50)
    assert typed(trace.counts().columns) == typed(changes.counts().columns) == typed(states)
    assert typed(trace.to_pandas(per_agent=True)["state"]) == typed(states)
    assert typed(changes.to_pandas()["value"]) == typed(states)

    trace.save(tmp_path / "trace")
    for shown in (trace, pc.Trace.load(tmp_path / "trace")):
        assert shown.counts().sum().tolist() == [10] * len(states)
        lines = pc.plot.counts(shown, ax=Figure().subplots()).lines
        assert len({line.get_label() for line in lines}) == len(states)
    simulation.save(tmp_path / "run")
    assert typed(pc.Simulation.load(tmp_path / "run", SWAP).counts()) == typed(states)


def test_a_state_that_could_not_be_loaded_is_not_saved(tmp_path):
    local = enum.Enum("Local", "A B")
    with pytest.raises(TypeError, match="saved but not loaded"):
        pc.Simulation(SWAP, list(local)).save(tmp_path / "run")


def test_equal_states_of_two_classes_are_refused():
    class Leader(NamedTuple):
        age: int

    class Follower(NamedTuple):
        age: int

    duel = pc.Transitions(lambda x, y: (x, Follower(0)) if type(x) is type(y) is Leader else None)
    with pytest.raises(ValueError, match=r"Leader\(age=0\) and Follower\(age=0\)"):
        pc.Simulation(duel, {Leader(0): 5}).run()


def test_a_checkpoint_of_another_python_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "_PYTHON", "3.9")
    pc.Simulation(infecting(1), [0, 1]).save(tmp_path / "run")
    monkeypatch.undo()
    with pytest.raises(ValueError, match=r"saved under Python 3\.9"):
        pc.Simulation.load(tmp_path / "run", infecting(0.5))


@pytest.mark.parametrize("engine", ["exact", "counts"])
def test_a_state_that_starts_at_0_has_a_column_and_keeps_its_colour(engine, tmp_path):
    def traced(protocol, population):
        trace = pc.Simulation(protocol, population, seed=1, engine=engine).record(
            5, counts=None if protocol is not levelling else ["load"]
        )
        trace.save(tmp_path / "trace")
        assert_frame_equal(pc.Trace.load(tmp_path / "trace").counts(), trace.counts())
        return trace

    def colours(trace):
        lines = pc.plot.counts(trace, ax=Figure().subplots()).lines
        return {line.get_label(): line.get_color() for line in lines}

    levelling = averaging()
    for protocol in (majority, SWAP):
        without = traced(protocol, {"A": 0, "B": 5, "U": 5})
        assert without.counts()["A"].tolist() == [0] * 6
        assert colours(without) == colours(traced(protocol, {"A": 5, "B": 5, "U": 5}))
    assert traced(levelling, {3: 0, 4: 5}).counts().sum().to_dict() == {3: 0, 4: 30}


def test_states_are_in_natural_order():
    simulation = pc.Simulation(SWAP, ["s10", "s2", "s1", ("t", 10), ("t", 9)])
    expected = ["s1", "s2", "s10", ("t", 9), ("t", 10)]
    assert list(simulation.counts()) == list(simulation.record(1).counts()) == expected


@pytest.mark.parametrize(
    "measure",
    [lambda s: s.counts(), lambda s: dict(s.counts()), lambda s: {**s.counts(), "x": 0.5}],
)
def test_a_state_that_died_out_is_measured_as_0(measure, tmp_path):
    options = {"measure": measure, "trials": 20, "seed": 1, "store": tmp_path / "store"}
    table = pc.sweep(majority, population={"A": 5, "B": 5}, **options)
    assert set(map(tuple, table[["A", "B", "U"]].to_numpy())) >= {(10, 0, 0), (0, 10, 0)}
    assert not table[["A", "B", "U"]].isna().any(axis=None)
    assert_frame_equal(pc.load_sweep(tmp_path / "store"), table)


def test_so_is_one_that_only_some_trials_meet_and_no_other_missing_value():
    forking = pc.Transitions(
        lambda x, y: {("L", "L"): 0.5, ("R", "R"): 0.5} if x == y == 0 else None
    )
    options = {"population": {0: 2}, "trials": 20, "seed": 1}
    table = pc.sweep(forking, measure=lambda s: s.counts(), **options)
    assert (table["L"] + table["R"]).tolist() == [2] * 20
    table = pc.sweep(
        forking,
        measure=lambda s: {"all": 2} | {"t": 1} if s.counts()["L"] else {"all": 2},
        **options,
    )
    assert table["t"].isna().any()


def test_no_variable_replaces_a_column():
    @dataclass
    class Agent:
        step: int = 5
        agent: int = 6
        step_variable: int = 7

    trace = pc.Simulation(pc.rule(Agent)(lambda a, b: None)(), 2).record(1)
    assert trace.to_pandas(per_agent=True).iloc[-1].to_dict() == {
        **{"step": 1, "parallel_time": 0.5, "agent": 1},
        **{"step_variable_variable": 5, "agent_variable": 6, "step_variable": 7},
    }


def test_text_stays_text_in_json_and_in_a_spreadsheet(tmp_path, capsys):
    (tmp_path / "mine.py").write_text(
        "import popcollide as pc\n"
        "sums = pc.Transitions({(1, '1'): None}, name='=1+1')\n"
        "absent = pc.Transitions({(1, '1'): None}, name='#N/A')\n"
    )
    sums, absent = (f"{tmp_path / 'mine.py'}:{name}" for name in ("sums", "absent"))
    counts = ["--counts", "1=3", "'1'=4"]
    assert main(["run", "--protocol", sums, *counts, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["counts"] == {"state": {"1": 3, "'1'": 4}}

    path = tmp_path / "out.xlsx"
    assert (
        main(["sweep", "--protocol", sums, absent, *counts, "--trials", "1", "-o", str(path)]) == 0
    )
    cells = openpyxl.load_workbook(path).active["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [("=1+1", "s"), ("#N/A", "s")]
    assert b"<f>" not in zipfile.ZipFile(path).read("xl/worksheets/sheet1.xml")


def test_a_run_that_met_its_goal_says_so():
    result = pc.Simulation(majority, {"A": 90, "B": 10}, seed=1).run(until=pc.Count("B", at_most=5))
    assert repr(result).startswith("Result: goal met")


def test_a_count_that_silence_forestalls_is_no_part_of_a_mean():
    table = pc.sweep(majority, population=[*"AABB"], until=pc.Count("A", at_least=4), seed=1)
    legend = pc.plot.distribution(table, ax=Figure().subplots()).get_legend_handles_labels()[1]
    assert f"cut off at this time ({(table['stop_reason'] == 'silent').sum()})" in legend


def test_on_agents_the_limit_says_that_only_swaps_remain():
    halves = pc.Transitions(lambda a, b: ((a + b) // 2, (a + b + 1) // 2))
    with pytest.warns(UserWarning, match="only swaps remain"):
        assert "only swaps remain" in repr(pc.Simulation(halves, [0, 51] * 5, seed=1).run())
    assert "swaps" not in repr(pc.Simulation(halves, [0, 51] * 5, seed=1).run(1))
    cycle = pc.Transitions(MAJORITY | {("A", "A"): ("B", "A"), ("B", "B"): ("A", "B")})
    assert "swaps" not in repr(pc.Simulation(cycle, [*"AAAAB"], seed=1).run(100))


def test_a_heatmap_says_what_it_lacks():
    def advice(simulation, variable, **options):
        with pytest.raises(ValueError) as caught:
            pc.plot.heatmap(simulation.record(5, agents="all", **options), variable)
        return str(caught.value)

    assert "plot.counts" in advice(pc.Simulation(majority, [*"AB"]), "state")
    assert 'engine="exact"' in advice(pc.Simulation(averaging(), {0: 5}), "load")
    assert "variables=" in advice(pc.Simulation(pc.PhaseClock(2), 5), "timer")


def test_the_share_of_a_state_that_has_died_out_is_zero():
    def shares(simulation):
        return {state: count / simulation.n for state, count in simulation.counts().items()}

    voter = pc.Transitions(lambda a, b: (a, a))
    table = pc.sweep(voter, population={"A": 3, "B": 3}, trials=20, seed=1, measure=shares)
    assert (table["A"] + table["B"]).tolist() == [1] * 20
