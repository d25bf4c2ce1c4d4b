"""Runs on a graph: kernels, ends, recordings, faults and files."""

import copy
import pickle
from dataclasses import dataclass
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from support import CASES, assert_same_state

import popcollide as pc
from popcollide import _core

RUMOUR = pc.Transitions({("I", "S"): ("I", "I")})
ELECTION = pc.Transitions({("L", "L"): ("L", "F")})


@dataclass
class Painter:
    colour: int = 0


@pc.rule(Painter)
def colouring(a, b, rng, *, colours):
    if a.colour == b.colour:
        b.colour = rng.below(colours)


def tangle(n):
    return nx.connected_watts_strogatz_graph(n, 4, 0.3, seed=1)


@pytest.mark.parametrize(("protocol", "population"), CASES)
def test_every_kernel_takes_one_trajectory(protocol, population):
    graph = tangle(pc.Simulation(protocol, population).n)
    literal = pc.Simulation(protocol, population, graph=graph, seed=3, kernel="literal")
    literal.step(100_000)
    for kernel in _core.paths():
        sim = pc.Simulation(protocol, population, graph=graph, seed=3, kernel=kernel)
        for steps in (1, 700, 30_000, 69_299):
            sim.step(steps)
        assert_same_state(sim, literal)


def test_rejected_words_are_drawn_again_alike_on_every_kernel():
    # About one word in 2,000 is rejected among so many edges.
    n = 1_100_000
    ring, values = np.column_stack([np.arange(n), np.roll(np.arange(n), 1)]), np.arange(n) % 3
    states = []
    for kernel in ("literal", *_core.paths()):
        sim = pc.Simulation(pc.Epidemic(), values, graph=ring, seed=1, kernel=kernel)
        sim.step(200_000)
        states.append(sim.state()["value"])
    assert all((state == states[0]).all() for state in states)


def test_a_rule_follows_the_built_in_protocol():
    graph, ranks = tangle(40), pc.Ranks.colliding(40)
    built_in = pc.Simulation(pc.CollisionDetectionWithBounds(), ranks, graph=graph, seed=2)
    built_in.step(5000)
    for kernel in ("tuned", "compiled", "python"):
        sim = pc.Simulation(pc.library.cdwb(), ranks, graph=graph, seed=2, kernel=kernel)
        sim.step(5000)
        np.testing.assert_equal(sim.state(), built_in.state())


@pytest.mark.parametrize("kernel", ["tuned", "compiled", "python"])
@pytest.mark.parametrize(("n", "colours"), [(30, 8), (700, 500)])
def test_silence_looks_at_the_edges_and_stops_on_the_last_change(kernel, n, colours):
    sim = pc.Simulation(colouring(colours=colours), n, graph=tangle(n), seed=1, kernel=kernel)
    changes = copy.copy(sim).record_changes(time=300).to_pandas()
    result = sim.run()
    assert (result.stop_reason, result.steps) == ("silent", changes["step"].max())
    tails, heads = sim.state()["colour"][sim.edges.T]
    assert (tails != heads).all()
    assert len(sim.counts()) < n, "two agents could change, if they shared an edge"


def test_silence_minds_the_direction_of_an_edge():
    against = pc.Simulation(RUMOUR, ["S", "I"], graph=nx.DiGraph([(0, 1)]))
    assert (against.run().stop_reason, against.steps) == ("silent", 0)
    along = pc.Simulation(RUMOUR, ["I", "S"], graph=nx.DiGraph([(0, 1)]))
    assert (along.run().stop_reason, along.steps) == ("silent", 1)


@pytest.mark.filterwarnings("error")
def test_swaps_on_a_graph_are_not_called_idle():
    walking = pc.Transitions({("T", "_"): ("_", "T")})
    result = pc.Simulation(walking, ["T", "_", "_"], graph=nx.cycle_graph(3), seed=1).run()
    assert result.stop_reason == "step_limit"
    assert "swap" not in repr(result)


@pytest.mark.parametrize(
    "graph",
    [nx.path_graph(3000), nx.path_graph(3000, nx.DiGraph), nx.barbell_graph(300, 0)],
    ids=["path", "directed path", "barbell"],
)
def test_the_default_limit_lets_an_epidemic_end(graph):
    assert pc.Simulation(pc.Epidemic(), len(graph), graph=graph, seed=1).run().stable
    start = ["I"] + ["S"] * (len(graph) - 1)
    assert pc.Simulation(RUMOUR, start, graph=graph, seed=1).run().stop_reason == "silent"


def test_twins_without_an_edge_end_undecided():
    result = pc.Simulation(pc.Backup(), [1, 2, 1], graph=nx.path_graph(3), seed=1).run()
    assert (result.stop_reason, result.stable) == ("step_limit", False)
    assert pc.Simulation(pc.Backup(), [1, 1, 2], graph=nx.path_graph(3), seed=1).run().collision


def test_changes_happen_only_along_edges():
    graph = tangle(50)
    changes = pc.Simulation(pc.PhaseClock(3), 50, graph=graph, seed=1).record_changes(
        20_000, ["timer"]
    )
    table = changes.to_pandas()
    assert len(table) > 100
    assert all(map(graph.has_edge, table["partner"], table["agent"]))


def test_counts_take_agents_and_keep_their_empty_states():
    sim = pc.Simulation(ELECTION, {"L": 30, "X": 0}, graph=nx.cycle_graph(30), seed=1)
    assert sim.engine == "exact"
    assert set(sim.record(samples=5).counts()) == {"L", "F", "X"}


def test_pairs_of_ones_own_must_be_edges():
    sim = pc.Simulation(pc.Epidemic(), 3, graph=nx.path_graph(3, nx.DiGraph))
    with pytest.raises(ValueError, match=r"agent 2 with agent 1 at position 1.*no such edge"):
        sim.interact([0, 2], [1, 1])
    assert sim.steps == 0
    sim.interact([0, 1], [1, 2])
    assert sim.counts() == {1: 3}


@pytest.mark.parametrize(
    ("protocol", "start", "informed"),
    [(pc.Epidemic(), [0] * 1500, {"value": 1}), (RUMOUR, ["I"] + ["S"] * 1499, {"state": "I"})],
)
def test_faults_forks_and_files_keep_the_graph(protocol, start, informed, tmp_path):
    sim = pc.Simulation(protocol, start, graph=nx.path_graph(1500), seed=1)
    sim.step(1000)
    sim.set_state(agents=[0], **informed)
    sim.save(tmp_path / "run.npz")
    twins = [
        pc.Simulation.load(tmp_path / "run.npz", protocol),
        pickle.loads(pickle.dumps(sim)),
        copy.deepcopy(sim),
    ]
    for each in (sim, *twins, fork := sim.fork(2)):
        each.step(300_000)
    for twin in twins:
        assert_same_state(twin, sim)
    ((variable, value),) = informed.items()
    for each in (sim, fork):
        heard = np.flatnonzero(each.state()[variable] == value)
        assert heard.tolist() == list(range(len(heard)))
        assert 50 < len(heard) < 150


def test_a_kept_checkpoint_goes_on_along_its_trajectory():
    loaded = pc.Simulation.load(Path(__file__).parents[1] / "data/checkpoint-v3-graph.npz")
    fresh = pc.Simulation(pc.Epidemic(), {0: 9, 1: 1}, graph=nx.cycle_graph(10), seed=1)
    fresh.step(20)
    assert_same_state(loaded, fresh)
    assert loaded.run() == fresh.run()
