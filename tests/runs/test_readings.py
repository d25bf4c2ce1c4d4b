"""A population has one reading, or both are named. A state that meets no rule gets a warning."""

import enum
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pandas as pd
import pytest
import user_rules
from user_rules import MAJORITY, Load, averaging, majority, ranking

import popcollide as pc
from popcollide._cli import main

pytestmark = pytest.mark.filterwarnings("error")
VOTES = pd.DataFrame({"state": [*"AAABB"]})
HALVES = pc.Transitions(lambda a, b: ((a + b) // 2, (a + b + 1) // 2))
LARGER = pc.Transitions(lambda a, b: (a, max(a, b)))


def vote(a, b):
    if (a, b) == ("A", "B"):
        return "U", "U"
    return (a, a) if b == "U" else None


def age(a, b):
    (role, years), (_, other) = a, b
    return (role, max(years, other)), b


def counts_by_every_caller(protocol, population):
    seen = []
    pc.sweep(
        protocol,
        population=population,
        trials=1,
        max_steps=0,
        measure=lambda s: seen.append(s.counts()) or {},
    )
    return pc.Simulation(protocol, population).counts(), *seen


@pytest.mark.parametrize(
    ("protocol", "population", "counts"),
    [
        (majority, [("A", 60), ("B", 40)], {"A": 60, "B": 40}),
        (majority, (("A", 60),), {"A": 60}),
        (majority, [("A", 30), ("B", 4e1), ("A", 30)], {"A": 60, "B": 40}),
        (pc.Transitions(vote), [("A", 60), ("B", 40)], {"A": 60, "B": 40}),
        (HALVES, [(0, 30), (8, 20)], {0: 30, 8: 20}),
        (pc.Transitions(age), [("L", 3), ("F", 5)], {("L", 3): 1, ("F", 5): 1}),
        (LARGER, [("L", 3), ("L", 3), ("F", 5)], {("L", 3): 2, ("F", 5): 1}),
        (pc.Transitions({((0, 1), (1, 2)): None}), [(0, 1), (1, 2)], {(0, 1): 1, (1, 2): 1}),
        (majority, pd.Series({"A": 60.0, "B": 40.0}), {"A": 60, "B": 40}),
        (majority, VOTES.groupby("state")["state"].count(), {"A": 3, "B": 2}),
        (majority, VOTES.value_counts(), {"A": 3, "B": 2}),
        (majority, pd.Series({"A": 60, "B": 40}, name="state"), {"A": 60, "B": 40}),
        (
            pc.Transitions(vote),
            [*VOTES.value_counts().reset_index().itertuples(False)],
            {"A": 3, "B": 2},
        ),
        (pc.Transitions(vote), [("A", 0.55 * 100), ("B", 45)], {"A": 55, "B": 45}),
        (HALVES, pd.concat([pd.Series([0, 8, 0]).value_counts()] * 2), {0: 4, 8: 2}),
        (HALVES, pd.Series({"x": 30.0, "y": 20.0}), {30: 1, 20: 1}),
        (HALVES, pd.Series({"x": 30, "y": 20}), {30: 1, 20: 1}),
        (pc.Epidemic(), pd.Series([0, 1, 0], index=[2, 0, 1]), {0: 2, 1: 1}),
        (averaging(), pd.Series([0, 8, 0]).value_counts(), {0: 2, 8: 1}),
        (averaging(), pd.Series({0: 30, 8: 20}).rename_axis("load"), {0: 30, 8: 20}),
        (pc.Epidemic(), pd.Series([0, 0, 5]).value_counts(), {0: 2, 5: 1}),
        (averaging(), pd.Series([30, 20]), {30: 1, 20: 1}),
        (averaging(), pd.Series({0: 30, 8: 20}, name="load"), {30: 1, 20: 1}),
        (averaging(), pd.Series({"x": 30, "y": 20}), {30: 1, 20: 1}),
        (ranking(), pd.Series([2, 2, 3], index=[7, 3, 9]), {2: 2, 3: 1}),
    ],
    ids=str,
)
def test_populations_with_one_reading(protocol, population, counts):
    assert counts_by_every_caller(protocol, population) == (counts, counts)
    assert pc.verify(protocol, population, always=bool, max_configurations=1).n == sum(
        counts.values()
    )


def test_series_of_ranks_and_of_their_counts():
    ranks = pd.Series([3, 1, 3], index=[9, 4, 7], name="rank")
    for population in (ranks, ranks.rename(None), ranks.value_counts()):
        assert pc.Simulation(pc.Backup(), population).counts("rank") == {1: 1, 3: 2}
    frame = pd.DataFrame({"timer": [1, 1, 2], "leader": False})
    assert pc.Simulation(pc.PhaseClock(2), frame.value_counts()).counts("timer") == {1: 2, 2: 1}


@pytest.mark.parametrize(
    ("protocol", "population"),
    [
        (averaging(), pd.Series({0: 30, 8: 20})),
        (HALVES, pd.Series({0: 30, 8: 20})),
        (pc.Epidemic(), pd.Series({1: 30, 0: 20}, name="agents")),
        (HALVES, pd.Series({0: 30, 8: 20}, dtype=object)),
        (pc.Epidemic(), pd.Series([30, 20], name="count")),
        (ranking(), pd.Series({1: 30, 2: 20})),
        (LARGER, [(0, 30), (8, 20)]),
    ],
    ids=str,
)
def test_two_readings_are_both_named(protocol, population):
    for call in (
        lambda: pc.Simulation(protocol, population),
        lambda: pc.sweep(protocol, population=population),
        lambda: pc.verify(protocol, population, always=bool),
    ):
        with pytest.raises(ValueError, match=r"counts of 50 agents.*of 2\b"):
            call()


@pytest.mark.parametrize(
    "population", [pd.Series({"A": 6, "B": -1}), [("A", 6), ("B", 0.5)], [("A", 6), ("B", "4")]]
)
def test_a_wrong_count_does_not_make_counts_into_agents(population):
    with pytest.raises((TypeError, ValueError), match="the count of 'B'"):
        pc.Simulation(pc.Transitions(vote), population)


def test_set_state_takes_a_list_of_agents():
    simulation = pc.Simulation(averaging(), 2)
    simulation.set_state([Load(5), Load(3)])
    assert simulation.state()["load"].tolist() == [5, 3]


def test_set_state_reads_counts_as_a_start_does():
    simulation = pc.Simulation(majority, {"A": 99, "B": 1})
    simulation.set_state([("A", 60), ("B", 40)])
    assert simulation.counts() == {"A": 60, "B": 40}


Vote = enum.Enum("Vote", "A B U")
Again = enum.Enum("Vote", "A B U")


def enum_vote(a, b):
    return (Vote.U, Vote.U) if a is Vote.A and b is Vote.B else None


@pytest.mark.parametrize(
    ("rule", "population", "words"),
    [
        (MAJORITY, {"a": 6, "B": 4}, "'a'.*'A' is"),
        (MAJORITY, {"A ": 6, "B": 4, "U": 1}, "'A '.*'A' is"),
        (MAJORITY, {Vote.A: 6, "B": 4}, "Vote.A.*'A' is"),
        (MAJORITY, {"Q": 6, "B": 4}, "'Q'.*no meeting changes"),
        (vote, {"a": 6, "B": 4}, "'a'.*'A' is"),
        (vote, {"a": 6, "B": 3, "U": 1}, "'a'.*'A' is"),
        (vote, {"Q": 6}, "'Q'.*no meeting changes"),
        (vote, ["Q", "B"], "'Q'.*no meeting changes"),
        ({("leader", "leader"): ("leader", "f")}, {"leadr": 6, "leader": 4}, "'leader' is"),
        ({(1, 0): (1, 1)}, {"1": 1, 0: 4}, "'1'.* 1 is"),
        ({(Vote.A, Vote.B): (Vote.U, Vote.U)}, {Again.A: 6, Again.B: 4}, "defined again"),
        (enum_vote, {Again.A: 6, Again.B: 4}, "Vote.A.*defined again"),
    ],
)
def test_a_misspelt_state_gets_a_warning(rule, population, words):
    protocol = pc.Transitions(rule)
    for call in (
        lambda: pc.Simulation(protocol, population),
        lambda: pc.sweep(protocol, population=population, trials=3),
        lambda: pc.verify(protocol, population, always=bool),
    ):
        with pytest.warns(UserWarning, match=words) as caught:
            call()
        assert [warning.filename for warning in caught] == [__file__]


def test_also_in_faults_any_start_properties_and_workers():
    with pytest.warns(UserWarning, match="'u'.*'U' is"):
        pc.Simulation(majority, [*"AAB"]).set_state(agents=0, state="u")
    with pytest.warns(UserWarning, match="'b'.*'B' is"):
        pc.verify(majority, pc.AnyStart(3, state=["A", "b"]), always=bool)
    for protocol in (majority, pc.Transitions(vote)):
        for never in (lambda c: c["u"] == 0, lambda c: "u" not in c, lambda c: not c.get("u")):
            with pytest.warns(UserWarning, match="property counts the state 'u'.*'U' is"):
                pc.verify(protocol, {"A": 2, "B": 1}, always=never)
    with (
        ProcessPoolExecutor(1, get_context("spawn")) as pool,
        pytest.warns(UserWarning, match="'a'.*'A' is"),
    ):
        pc.sweep(majority, n=9, population=lambda n, rng: {"a": 4, "B": 5}, executor=pool)


def test_on_the_command_line_too(capsys):
    warnings.resetwarnings()
    for command in ("run", "sweep"):
        protocol = f"{user_rules.__file__}:majority"
        assert main([command, "--protocol", protocol, "--counts", "a=6", "B=4"]) == 0
        assert f"{command}: warning: population has the state 'a'" in capsys.readouterr().err


def test_an_inert_state_on_purpose_gets_none():
    pc.Simulation(majority, {"A": 6, "B": 3, "idle": 1})
    pc.Simulation(pc.Transitions(MAJORITY | {("a", "a"): None}), {"a": 6, "B": 3})
    pc.Simulation(pc.Transitions(lambda x, y: (x, x) if x.upper() == "A" else None), ["a", "b"])
    pc.Simulation(pc.Transitions({("state1", "x"): ("x", "x")}), ["state1", "state12", "x"])


@pytest.mark.parametrize(
    ("protocol", "population", "where", "words"),
    [
        (pc.Transitions(vote), [*"AAB"], "b", "'b'.*'B' is"),
        (pc.Transitions(vote), [*"AAB"], ("A", "B"), "give a list"),
        (pc.PhaseClock(2), 5, {"epoch": 3}, r"epoch is in range\(0, 3\)"),
    ],
    ids=str,
)
def test_a_count_of_what_cannot_occur_gets_a_warning(protocol, population, where, words):
    with pytest.warns(UserWarning, match=words):
        pc.Simulation(protocol, population).run(until=pc.Count(where, at_most=0))


def test_false_on_the_command_line_is_not_taken_for_true(tmp_path, capsys):
    (tmp_path / "mine.py").write_text(
        "import dataclasses, popcollide as pc\n"
        "@pc.rule(dataclasses.make_dataclass('Agent', [('x', int, 0)]))\n"
        "def mine(a, b, *, on=True): a.x = int(on)"
    )
    command = ["run", "--protocol", f"{tmp_path}/mine.py:mine", "--n", "4", "--set"]
    assert main([*command, "on=False"]) == 0
    assert main([*command, "on=false"]) != 0
    assert "write False" in capsys.readouterr().err
