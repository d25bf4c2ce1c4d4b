"""`verify` on known answers, and against a search that keeps the agents in order."""

import itertools
import math
import pickle
import signal
from collections import Counter
from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pytest
from scipy.sparse import csgraph
from support import Cdwb, start_python
from user_rules import Load, averaging, majority, ranking

import popcollide as pc

SMALL = Cdwb(m=2, segment_length=2, rounds=1, max_infectivity=1)
CANCELLING = {("A", "B"): ("a", "b"), ("A", "b"): ("A", "a"), ("B", "a"): ("B", "b")}
TIE_BREAKING = {("a", "b"): ("b", "b")}


def refuted(protocol, population, **properties):
    """The counterexample, which must replay to a configuration that lacks the property."""
    verdict = pc.verify(protocol, population, **properties)
    assert verdict.holds is False and not verdict
    found = pickle.loads(pickle.dumps(verdict)).counterexample
    simulation = found.replay()
    shown = simulation.counts if isinstance(protocol, pc.Transitions) else simulation.state
    assert simulation.steps == len(found.meetings) == len(found.to_pandas())
    assert not properties[found.property](shown())
    np.testing.assert_equal(found.replay(0).state(), found.start)
    return found


def says(opinions):
    return lambda counts: all(state in opinions for state in counts)


def test_four_state_majority_needs_its_tie_breaking_rule_for_ties():
    plain = pc.Transitions(CANCELLING, symmetric=True)
    whole = pc.Transitions(CANCELLING | TIE_BREAKING, symmetric=True)
    for a, b in itertools.product(range(1, 6), repeat=2):
        right = says("Aa" if a > b else "Bb")
        assert pc.verify(whole, {"A": a, "B": b}, eventually=right).holds
        if a != b:
            assert pc.verify(plain, {"A": a, "B": b}, eventually=right).holds
        else:
            assert len(refuted(plain, {"A": a, "B": b}, eventually=right).meetings) == a


def test_approximate_majority_can_err():
    found = refuted(majority, {"A": 3, "B": 2}, eventually=lambda counts: counts["B"] == 0)
    assert found.replay().counts() == {"B": 5}
    assert pc.verify(majority, pc.AnyStart(6), eventually=lambda counts: len(counts) == 1).holds


def distinct(state):
    return len(set(state["rank"])) == len(state["rank"])


@pytest.mark.parametrize("n", [2, 5, 7])
def test_ranking_stabilizes_from_any_start(n):
    verdict = pc.verify(ranking(), pc.AnyStart(n, rank=range(1, n + 1)), eventually=distinct)
    assert (verdict.holds, verdict.configurations) == (True, math.comb(2 * n - 1, n))
    assert verdict and verdict.counterexample is None and f"n = {n}" in repr(verdict)
    assert refuted(ranking(n=n - 1), n, eventually=distinct).property == "eventually"


def sound(state):
    return not (distinct(state) and state["collision"].any())


@pytest.mark.parametrize("derandomize", [False, True])
def test_cdwb_is_right_from_its_own_start(derandomize):
    protocol = Cdwb(m=2, segment_length=2, rounds=1, max_infectivity=1, derandomize=derandomize)
    assert pc.verify(protocol, 3, always=sound).holds
    flagged = lambda state: state["collision"].all()  # noqa: E731
    every = pc.verify(protocol, pc.Ranks.colliding(3), eventually=flagged)
    assert every.holds
    assert every.configurations > pc.verify(protocol, [1, 1, 3], eventually=flagged).configurations


def test_cdwb_has_a_false_positive_from_any_start():
    found = refuted(SMALL, pc.AnyStart(2, collision=False), always=sound)
    assert len(found.meetings) == 1 and found.replay().run(0).detected_by == "gid"


def test_coins_are_followed_and_replayed():
    for nonce in (False, True):
        other = lambda state, nonce=nonce: not (state["nonce"][state["gid"] > 0] == nonce).any()  # noqa: E731
        start, meetings = refuted(SMALL, 2, always=other)
        assert (meetings[-1][2], start["rank"].tolist()) == ((nonce,), [1, 2])


@dataclass
class Die:
    face: Annotated[int, range(7)] = 0


@pc.rule(Die)
def rolling(a, b, rng):
    if not a.face and rng.chance(1e-60):
        a.face = 1 + rng.below(6)
    elif rng.chance(0):
        a.face = 7


def test_every_possible_draw_is_followed_and_printed():
    found = refuted(rolling(), 2, always=lambda state: state["face"].sum() != 11)
    assert sorted(draws for _, _, draws in found.meetings) == [(True, 4), (True, 5)]
    assert "chance(1e-60) = True, below(6) = 4  0 → 5" in repr(found)
    chancy = pc.Transitions({(0, 0): {(0, 1): 0.2, (0, "1"): 0.3}})
    assert "probability 0.3" in repr(refuted(chancy, [0, 0], always=lambda counts: not counts["1"]))
    assert pc.verify(rolling(), 2, eventually=lambda state: state["face"].all()).holds


@pytest.mark.parametrize("seed", range(60))
def test_random_rules_against_a_search_of_ordered_agents(seed):
    rng = np.random.default_rng(seed)
    pairs, agents = [*itertools.product(range(4), repeat=2)], range(n := 3 + seed % 2)
    chosen = lambda: [pairs[at] for at in rng.permutation(16)[: rng.integers(1, 3)]]  # noqa: E731
    rule = {pair: dict.fromkeys(chosen(), 0.5) for pair in pairs if rng.random() < 0.35}
    nodes = [*itertools.product(range(4), repeat=n)]
    graph = np.zeros((len(nodes), len(nodes)))
    for (at, node), (i, j) in itertools.product(
        enumerate(nodes), itertools.permutations(agents, 2)
    ):
        for outcome in rule.get((node[i], node[j]), ()):
            after = list(node)
            after[i], after[j] = outcome
            graph[at, nodes.index(tuple(after))] = 1
    start, apart = rng.integers(len(nodes)), csgraph.shortest_path(graph)
    reach = np.isfinite(apart)
    bottom = (reach <= reach.T).all(axis=1)
    holds = lambda counts: counts[0] < 2  # noqa: E731
    bad = np.array([not holds(Counter(node)) for node in nodes])

    protocol, population = pc.Transitions(rule), list(nodes[start])
    for name, wrong in {"always": bad, "eventually": bad & bottom}.items():
        if (wrong & reach[start]).any():
            found = refuted(protocol, population, **{name: holds})
            assert len(found.meetings) == apart[start, wrong].min()
        else:
            verdict = pc.verify(protocol, population, **{name: holds})
            reached = {tuple(sorted(nodes[at])) for at in np.flatnonzero(reach[start])}
            assert (verdict.holds, verdict.configurations) == (True, len(reached))


def test_a_long_path_overflows_no_stack():
    duel = pc.Transitions({("L", "L"): ("L", "F")})
    verdict = pc.verify(duel, {"L": 300_000}, eventually=lambda counts: counts["L"] == 1)
    assert (verdict.holds, verdict.configurations) == (True, 300_000)
    found = refuted(duel, {"L": 500}, always=lambda counts: counts["L"] > 1)
    assert len(found.meetings) == 499 and len(repr(found).splitlines()) < 70


@pytest.mark.parametrize("name", ["always", "eventually"])
def test_a_search_that_meets_its_limit_is_no_pass(name):
    def verdict(most):
        return pc.verify(ranking(), 6, **{name: lambda state: True}, max_configurations=most)

    everything = verdict(10**6).configurations
    assert verdict(everything).holds is True
    short = verdict(everything - 1)
    assert (short.holds, bool(short), short.configurations) == (None, False, everything - 1)
    assert "undecided" in repr(short)


def test_an_error_in_the_rule_comes_with_the_way_to_it():
    @pc.rule(Load)
    def climb(a, b, rng):
        a.load += rng.coin() and 2 // (2 - a.load) > 0

    with pytest.raises(ZeroDivisionError, match="after 3 meetings, the rule fails"):
        pc.verify(climb(), 3, always=lambda state: True)


@pytest.mark.parametrize(
    ("protocol", "population", "options", "words"),
    [
        (ranking(), pc.AnyStart(5), {}, r"rank=\["),
        (ranking(), pc.AnyStart(40, rank=range(1, 41)), {}, "max_configurations"),
        (ranking(), pc.AnyStart(2**20, rank=range(10**5)), {}, "max_configurations"),
        (ranking(), pc.AnyStart(3, rank=range(2**80)), {}, "narrow"),
        (ranking(), pc.AnyStart(3, rnk=[1]), {}, "no variable"),
        (ranking(), pc.AnyStart(3, rank=[]), {}, "no values"),
        (ranking(), 2**27, {}, "2..20 agents"),
        (majority, {"A": 10**12}, {}, "2..20 agents"),
        (rolling(), pc.AnyStart(2, face=[9]), {}, "face = 9"),
        (SMALL, pc.AnyStart(2, gid=1, epoch=0), {}, "admits no"),
        (SMALL, pc.Ranks.colliding(1000, 500), {}, "lower n"),
        (pc.CollisionDetection(), pc.AnyStart(2), {}, "narrow"),
        (pc.Transitions(max), pc.AnyStart(2), {}, "state="),
        (averaging(), 3, {"always": None}, "needs a property"),
        (averaging(), 3, {"always": 1}, "function"),
        (averaging(), 3, {"always": lambda state: None}, "True or False"),
        (averaging(), 3, {"always": lambda state: state["load"] > 0}, "True or False"),
        (averaging(), 3, {"always": lambda state: state["load"].all}, "True or False"),
        (majority, pc.AnyStart(3, state=["a", "b"]), {}, "no state that has a rule"),
        (averaging(), 3, {"max_configurations": 0}, "max_configurations"),
    ],
)
def test_refusals(protocol, population, options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        pc.verify(protocol, population, **{"always": lambda state: True} | options)


def test_progress_and_ctrl_c(capsys):
    pc.verify(ranking(), 4, eventually=distinct, progress=True)
    assert "configurations" in capsys.readouterr().err
    code = """
    import popcollide as pc
    try:
        print("running", flush=True)
        pc.verify(pc.Approximate(), 9, eventually=bool, max_configurations=10**9)
    except KeyboardInterrupt:
        print("stopped")
    """
    with start_python(code) as process:
        assert process.stdout.readline() == "running\n"
        process.send_signal(signal.SIGINT)
        assert process.stdout.read() == "stopped\n"
