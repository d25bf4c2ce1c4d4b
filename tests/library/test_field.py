"""The other protocols are right at small n, and take the time that is known for them."""

import inspect
import json
import math
import pickle

import numpy as np
import pytest
from laws import SIGMAS
from support import tree_size

import popcollide as pc
from popcollide import library
from popcollide._cli import main
from popcollide._protocols.custom.rules import Rule

pytestmark = pytest.mark.filterwarnings("error")
RULES = [name for name in library.__all__ if isinstance(getattr(library, name), Rule)]


@pytest.mark.parametrize("name", RULES)
def test_each_states_its_source_and_claim_and_shows_its_code(name):
    rule = getattr(library, name)
    assert all(word in rule.__doc__ for word in ("Source:", "Claim:", ">>>"))
    assert f"def {name}(" in inspect.getsource(rule)
    assert pickle.loads(pickle.dumps(rule)) is rule


@pytest.mark.parametrize(
    ("options", "variable", "counts"),
    [
        ("--protocol exact_majority --counts A=6 B=4", "opinion", {"a": 8, "A": 2}),
        ("--protocol leader_election --n 50", "leader", {"False": 49, "True": 1}),
        ("--protocol burman_ranking --n 9", "role", {"Role.SETTLED": 9}),
        ("--protocol library.epidemic --n 9", "value", {"1": 9}),
    ],
)
def test_the_command_line_knows_them(options, variable, counts, capsys):
    main(["run", "--json", "--seed", "1", *options.split()])
    assert json.loads(capsys.readouterr().out)["counts"][variable] == counts


def test_a_copy_of_the_papers_file_takes_the_same_steps_on_a_small_tree():
    exec(inspect.getsource(library.detection), mine := {"__name__": "__main__"})
    ranks = pc.Ranks.colliding(300)
    copy, ours = (pc.Simulation(r(), ranks, seed=1) for r in (mine["cdwb"], library.cdwb))
    assert copy.run(10**6) == ours.run(10**6)
    assert tree_size(copy).nodes < 2000


def test_an_edited_copy_of_burmans_ranking_is_refuted():
    source = inspect.getsource(library.rankings).replace("rank <= n:", "rank < n:")
    exec(source, mine := {"__name__": "__main__"})
    limits = (2, 3, 2)
    start = pc.AnyStart(3, mine["burman_states"](3, limits))
    verdict = pc.verify(mine["burman_ranking"](limits=limits), start, eventually=is_ranked)
    assert verdict.holds is False


def is_ranked(state):
    return set(state["rank"]) == set(range(1, len(state["rank"]) + 1))


@pytest.mark.parametrize(("n", "configurations"), [(3, "8,436"), (4, "111,930")])
def test_burmans_ranking_stabilizes_from_every_start(n, configurations):
    limits = (2, 3, 2)
    start = pc.AnyStart(n, library.burman_states(n, limits))
    verdict = pc.verify(library.burman_ranking(limits=limits), start, eventually=is_ranked)
    assert f"holds for n = {n}, in all {configurations} configurations" in str(verdict)


def test_verify_finds_the_rest_right():
    assert pc.verify(library.cai_ranking(), pc.AnyStart(7), eventually=is_ranked)
    assert pc.verify(library.leader_election(), 9, eventually=lambda s: s["leader"].sum() == 1)
    assert pc.verify(
        library.averaging(),
        [0, 0, 3, 9, 20],
        always=lambda state: state["load"].sum() == 32,
        eventually=lambda state: np.ptp(state["load"]) == 1,
    )
    assert pc.verify(
        library.approximate_majority(),
        pc.AnyStart(9),
        eventually=lambda state: len(set(state["opinion"])) == 1,
    )
    close, a_wins = {"A": 5, "B": 4}, lambda state: set(state["opinion"]) <= {"A", "a"}
    assert pc.verify(library.exact_majority(), close, eventually=a_wins)
    assert pc.verify(library.approximate_majority(), close, eventually=a_wins).holds is False


def mean_times(protocol, sizes, population=None, trials=200):
    """Each with its standard error."""
    table = pc.sweep(protocol, n=sizes, population=population, trials=trials, seed=1)
    assert set(table["stop_reason"]) == {"silent"}
    return table.groupby("n")["parallel_time"].agg(["mean", "sem"]).to_numpy()


def test_an_election_takes_its_exact_mean():
    ((mean, error),) = mean_times(library.leader_election(), 200, trials=2000)
    assert abs(mean - 199**2 / 200) < SIGMAS * error


def growth_is_between(low, high, times):
    (small, small_error), (large, large_error) = times
    error = SIGMAS * math.hypot(small_error / small, large_error / large)
    return math.log(low) - error < math.log(large / small) < math.log(high) + error


@pytest.mark.parametrize(
    ("protocol", "population", "sizes", "growth"),
    [
        (library.cai_ranking(), None, [40, 160], lambda n: n * n),
        (library.burman_ranking(), None, [64, 256], lambda n: n),
        (
            library.exact_majority(),
            lambda n, rng: {"A": n // 2 + 1, "B": n // 2},
            [101, 1601],
            lambda n: n * math.log(n),
        ),
        (
            library.approximate_majority(),
            lambda n, rng: {"A": n * 3 // 5, "B": n * 2 // 5},
            [10**3, 10**6],
            math.log,
        ),
        (library.averaging(), lambda n, rng: {0: n // 2, 51: n // 2}, [10**2, 10**4], math.log),
    ],
    ids=lambda value: repr(value) if isinstance(value, pc.Protocol) else "",
)
def test_the_time_grows_as_is_known(protocol, population, sizes, growth):
    """A claim of order leaves lower terms open, for which a third either way is allowed."""
    expected = growth(sizes[1]) / growth(sizes[0])
    times = mean_times(protocol, sizes, population, trials=100)
    assert growth_is_between(expected * 2 / 3, expected * 4 / 3, times)


@pytest.mark.parametrize(
    "start",
    [
        {"role": [library.Role.RESETTING] * 3, "rank": [1, 2, 3]},
        [library.BurmanAgent(library.Role.UNSETTLED)] * 3,
        {"rank": [1, 2, None], "errors": 0, "resets": 5},
    ],
)
def test_burmans_ranking_recovers_from_variables_that_do_not_fit_their_role(start):
    simulation = pc.Simulation(library.burman_ranking(), start, seed=1)
    assert simulation.run().stop_reason == "silent"
    assert is_ranked(simulation.state()) and len(simulation.counts("role")) == 1


@pytest.mark.parametrize(
    ("protocol", "words"),
    [
        (library.cdwb(m=1), "m must be"),
        (library.phase_clock(final_epoch=2, m=0), "m must be"),
        (library.collision_detection(groups="big"), "groups must be"),
        (library.burman_ranking(limits=(1, 2)), "limits must be"),
    ],
    ids=repr,
)
def test_bad_parameters_are_named(protocol, words):
    with pytest.raises(ValueError, match=words):
        pc.Simulation(protocol, 4).step()


def test_an_opinion_that_has_died_out_is_measured_as_zero():
    options = {"population": {"A": 11, "B": 9}, "measure": lambda sim: sim.counts(), "seed": 1}
    table = pc.sweep(library.approximate_majority(), trials=20, **options)
    assert table[["A", "B", "U"]].notna().all().all() and set(table["A"]) == {0, 20}
