"""`verify` on a graph, against a plain search."""

import itertools
import pickle
from dataclasses import dataclass
from typing import Annotated

import networkx as nx
import numpy as np
import pytest

import popcollide as pc

ELECTION = pc.Transitions({("L", "L"): ("L", "F")})


def one_leader(counts):
    return counts["L"] == 1


def test_leaders_need_an_edge_to_meet():
    assert pc.verify(ELECTION, {"L": 4}, eventually=one_leader, graph=nx.complete_graph(4))
    verdict = pc.verify(ELECTION, {"L": 4}, eventually=one_leader, graph=nx.path_graph(4))
    assert repr(verdict).startswith("Verdict: fails for n = 4 on this graph.")
    replayed = pickle.loads(pickle.dumps(verdict)).counterexample.replay()
    assert len(replayed.edges) == 6
    assert (replayed.run().stop_reason, replayed.counts()["L"]) == ("silent", 2)


def test_counts_stand_for_every_layout():
    seen = set()
    inert = pc.Transitions({(state, state): None for state in "ABC"})
    counts = {"A": 2, "B": 2, "C": 1}
    assert pc.verify(
        inert, counts, always=lambda c: not seen.add("".join(c.agents)), graph=nx.path_graph(5)
    )
    assert seen == set(map("".join, itertools.permutations("AABBC")))


@pytest.mark.parametrize("start", [{"L": 500, "F": 500}, pc.AnyStart(1000)])
def test_too_many_starts_are_refused(start):
    with pytest.raises(ValueError, match="population stands for over"):
        pc.verify(ELECTION, start, always=bool, graph=nx.path_graph(1000))


@dataclass
class Digit:
    value: Annotated[int, range(3)] = 0


@pc.rule(Digit)
def by_table(a, b, *, table):
    a.value, b.value = divmod(table[3 * a.value + b.value], 3)


def plain_search(table, graph):
    moves = nx.DiGraph()
    for before in itertools.product(range(3), repeat=len(graph)):
        for a, b in graph.edges:
            after = list(before)
            after[a], after[b] = divmod(table[3 * before[a] + before[b]], 3)
            moves.add_edge(before, tuple(after))
    return moves


@pytest.mark.filterwarnings("ignore:graph is not connected")
@pytest.mark.parametrize("seed", range(40))
def test_random_rules_agree_with_a_plain_search(seed):
    rng = np.random.default_rng(seed)
    table = tuple(np.where(rng.random(9) < 0.5, np.arange(9), rng.integers(9, size=9)).tolist())
    graph = nx.gnm_random_graph(4, int(rng.integers(2, 8)), seed=seed, directed=True)
    moves, protocol = plain_search(table, graph), by_table(table=table)
    start = tuple(rng.integers(3, size=4).tolist())
    distances = nx.single_source_shortest_path_length(moves, start)
    assert pc.verify(protocol, start, always=bool, graph=graph).configurations == len(distances)

    target = max(distances, key=distances.get)
    verdict = pc.verify(protocol, start, always=lambda s: tuple(s["value"]) != target, graph=graph)
    assert len(verdict.counterexample.meetings) == distances[target]
    assert all(graph.has_edge(a, b) for a, b, _ in verdict.counterexample.meetings)
    assert tuple(verdict.counterexample.replay().state()["value"]) == target

    ends = set()
    verdict = pc.verify(
        protocol, pc.AnyStart(4), eventually=lambda s: not ends.add(tuple(s["value"])), graph=graph
    )
    assert verdict.configurations == 3**4
    assert ends == set().union(*nx.attracting_components(moves))


def test_a_failing_rule_names_its_edge():
    overflowing = by_table(table=(0, 1, 2, 3, 4, 5, 6, 7, 99))
    assert pc.verify(overflowing, [2, 0, 2, 1], always=bool, graph=nx.path_graph(4))
    with pytest.raises(ValueError, match=r"(?s)\b1 +2 +3\b"):
        pc.verify(overflowing, [2, 0, 2, 2], always=bool, graph=nx.path_graph(4))
