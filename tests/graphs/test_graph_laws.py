"""The scheduler on a graph, against exact laws."""

import itertools

import laws
import networkx as nx
import numpy as np
import pytest

import popcollide as pc

LENGTH = 12_000
RUMOUR = pc.Transitions({("I", "S"): ("I", "I")})
ROLES = pc.Transitions(lambda a, b: ("initiator", "responder"))


def epidemic_steps(graph, trials=2000):
    return pc.sweep(pc.Epidemic(), graph=graph, trials=trials, seed=1, workers=1)["steps"]


def stages(chances):
    return laws.total(*(laws.geometric(p, LENGTH) for p in chances))


@pytest.mark.parametrize(
    ("graph", "chances", "mean"),
    [
        (nx.path_graph(12), [1 / 22] * 11, 2 * 11**2),
        (nx.cycle_graph(12), [2 / 24] * 11, 12 * 11),
        (nx.cycle_graph(12, nx.DiGraph), [1 / 12] * 11, 12 * 11),
        (nx.star_graph(11), np.arange(1, 12) / 22, 22 * sum(1 / k for k in range(1, 12))),
    ],
    ids=["path", "ring", "directed ring", "star"],
)
def test_an_epidemic_takes_its_exact_time(graph, chances, mean):
    law = stages(chances)
    assert laws.mean(law) == pytest.approx(mean)
    laws.assert_follows(epidemic_steps(graph), law)


def test_the_complete_graph_has_the_usual_law():
    laws.assert_follows(epidemic_steps(nx.complete_graph(20)), laws.epidemic(20, LENGTH))


def test_twins_on_the_complete_graph_meet_as_usual():
    table = pc.sweep(pc.Backup(), graph=nx.complete_graph(10), trials=2000, seed=1, workers=1)
    laws.assert_follows(table["first_flag_step"].astype(int), laws.geometric(2 / 90, LENGTH))


@pytest.mark.parametrize("kernel", ["tuned", "literal"])
def test_edges_are_uniform_and_independent_and_their_tails_initiate(kernel):
    edges = [(0, 1), (0, 2), (0, 3), (1, 0), (3, 2)]
    sim = pc.Simulation(ROLES, ["new"] * 4, graph=nx.DiGraph(edges), seed=1, kernel=kernel)
    drawn = []
    for _ in range(3000):
        sim.set_state(state="new")
        sim.step()
        state = sim.state()["state"].tolist()
        drawn.append(edges.index((state.index("initiator"), state.index("responder"))))
    laws.assert_uniform((drawn[::2], 5), (drawn[1::2], 5))


def test_counts_are_laid_out_uniformly_and_apart_from_the_first_edge():
    orders, path = list(itertools.permutations("ABC")), nx.path_graph(3, nx.DiGraph)
    layouts, edges = [], []
    for seed in range(1500):
        sim = pc.Simulation(ROLES, {"A": 1, "B": 1, "C": 1}, graph=path, seed=seed)
        layouts.append(orders.index(tuple(sim.state()["state"])))
        sim.step()
        edges.append(sim.state()["state"].tolist().index("initiator"))
    laws.assert_uniform((layouts, 6), (edges, 2))


def test_counts_in_set_state_are_laid_out_anew_at_each_step():
    sim, sources = pc.Simulation(RUMOUR, ["S"] * 5 + ["I"], graph=nx.path_graph(6), seed=1), []
    for _ in range(1500):
        sim.step()
        sim.set_state({"I": 1, "S": 5})
        sources.append(sim.state()["state"].tolist().index("I"))
    laws.assert_uniform((sources[::2], 6), (sources[1::2], 6))
