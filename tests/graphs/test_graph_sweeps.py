"""Sweeps on graphs, and pictures of them."""

import shutil
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
import pytest

import popcollide as pc

SHAPES = {"ring": nx.cycle_graph, "path": nx.path_graph}


def regular(n, rng):
    return nx.random_regular_graph(4, n, seed=rng)


def shaped(n, rng, shape):
    return SHAPES[shape](n)


def sweep(graph, **options):
    return pc.sweep(pc.Epidemic(), graph=graph, **{"trials": 4, "seed": 1} | options)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_a_row_can_be_run_again_from_its_seed():
    def values(n, rng):
        return rng.permutation(n)

    for population in (None, values):
        row = sweep(regular, n=30, population=population).iloc[-1]
        rng = np.random.default_rng(row["seed"])
        start = values(30, rng) if population else 30
        sim = pc.Simulation(pc.Epidemic(), start, graph=regular(30, rng), seed=row["seed"])
        assert sim.run().steps == row["steps"]


def test_a_graph_leaves_the_seeds_alone():
    assert sweep(regular, n=30)["seed"].equals(sweep(None, n=30)["seed"])


def test_a_store_tells_graphs_apart_by_their_edges(tmp_path):
    graphs = [None, nx.cycle_graph(9), nx.path_graph(9), regular, list(nx.path_graph(9).edges)]
    for graph in graphs * 2:
        assert sweep(graph, n=9, store=tmp_path / "s").equals(sweep(graph, n=9))
    table = pc.load_sweep(tmp_path / "s")
    assert (len(table), table["graph"].nunique()) == (16, 3)


def test_a_function_that_reads_a_graph_keeps_its_digest():
    ring = nx.cycle_graph(9)
    first, second = (sweep(lambda n, rng: ring, n=9)["graph"][0] for _ in range(2))
    assert first == second


def test_a_kept_store_opens_and_resumes(tmp_path):
    store = shutil.copy(Path(__file__).parents[1] / "data/sweep-v3-graph.sqlite", tmp_path)
    assert sweep(nx.cycle_graph(10), store=store).equals(pc.load_sweep(store))
    assert pc.load_sweep(store).equals(sweep(nx.cycle_graph(10)))


def test_graphs_reach_other_processes():
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        for graph in (nx.relabel_nodes(nx.path_graph(9), str), lambda n, rng: nx.star_graph(8)):
            assert sweep(graph, n=9, executor=pool).equals(sweep(graph, n=9))


def test_counts_from_a_function_take_agents():
    table = sweep(regular, n=10, population=lambda n, rng: {0: n - 1, 1: 1})
    assert set(table["engine"]) == {"exact"}


def test_what_a_sweep_refuses_and_warns_of():
    with pytest.raises(ValueError, match="graph has 9 nodes, but there are 10 agents"):
        sweep(nx.path_graph(9), n=[9, 10])
    with pytest.raises(ValueError, match="graph has 11 nodes, but there are 10 agents"):
        sweep(lambda n, rng: nx.star_graph(n), n=10)
    with pytest.raises(TypeError, match="graph returned None"):
        sweep(lambda n, rng: None, n=10)
    with pytest.raises(ValueError, match="measure returned the key 'graph'"):
        sweep(regular, n=10, measure=lambda sim: {"graph": 1})
    assert "graph" in sweep(None, n=10, measure=lambda sim: {"graph": 1})
    with pytest.warns(UserWarning, match="not connected") as caught:
        sweep(lambda n, rng: [(0, 1), (2, 3)], n=4)
    assert len(caught) == 1


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_plots_keep_graphs_apart():
    by_axis = sweep(shaped, n=[8, 16], over={"shape": list(SHAPES)})
    assert legend(pc.plot.scaling(by_axis, by="shape")) == ["shape=ring", "shape=path"]
    fixed = pd.concat([sweep(make(8)) for make in SHAPES.values()] + [sweep(None, n=8)])
    assert len(legend(pc.plot.scaling(fixed))) == 3
    detector = pc.sweep(pc.Backup(), graph=nx.complete_graph(8), trials=3)
    assert legend(pc.plot.scaling(detector)) == ["Backup"]


def test_the_picture_puts_each_node_in_its_place_and_colour():
    graph = nx.grid_2d_graph(2, 3)
    paying = pc.Transitions({("$a$", "_b"): ("_b", "_b")})
    sim = pc.Simulation(paying, ["$a$"] + ["_b"] * 5, graph=graph)
    ax = pc.plot.graph(sim, pos={node: node for node in graph})
    edges, *dots = ax.collections
    assert len(edges.get_segments()) == 7
    assert legend(ax) == [r"\$a\$", " _b"]
    assert dots[0].get_offsets().tolist() == [[0, 0]]
    assert dots[1].get_offsets().tolist() == [list(node) for node in graph][1:]


def test_many_values_get_a_colour_bar_and_many_names_are_gathered():
    ring = nx.cycle_graph(30)
    ax = pc.plot.graph(pc.Simulation(pc.Backup(), 30, graph=ring), "rank")
    assert ax.collections[1].get_array().tolist() == list(range(1, 31))
    named = pc.Simulation(pc.Transitions(lambda a, b: (b, a)), list(range(30)), graph=ring)
    assert legend(pc.plot.graph(named))[-2:] == ["17", "12 others"]


def test_what_the_picture_refuses():
    sim = pc.Simulation(pc.Backup(), 3, graph=nx.path_graph("abc"))
    for call, message in [
        (lambda: pc.plot.graph(pc.Simulation(pc.Epidemic(), 3)), "sim has no graph"),
        (lambda: pc.plot.graph(sim), "variable"),
        (lambda: pc.plot.graph(sim, "colour"), "no variable of Backup"),
        (lambda: pc.plot.graph(sim, "rank", pos={"a": (0, 0)}), "no place for node 'b'"),
        (lambda: pc.plot.graph(sim, "rank", pos=[1, 2, 3]), "finite x and y"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
