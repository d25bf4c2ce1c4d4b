"""The forms of a graph, and what is refused."""

import functools

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from support import run_python

import popcollide as pc

PAIRS = [(0, 1), (3, 1), (2, 3), (0, 4)]
MATRIX = nx.to_scipy_sparse_array(nx.Graph(PAIRS), nodelist=range(5))


def on(graph, n=5, **options):
    return pc.Simulation(pc.Epidemic(), n, graph=graph, seed=1, **options)


@pytest.mark.parametrize(
    "graph",
    [
        PAIRS[::-1],
        set(PAIRS),
        np.array(PAIRS, np.uint8),
        np.array(PAIRS, float),
        np.asfortranarray(np.array(PAIRS, np.int32))[:, ::-1],
        pd.DataFrame(PAIRS, columns=["source", "target"]),
        nx.Graph(PAIRS),
        nx.MultiGraph(PAIRS),
        nx.Graph(PAIRS).to_directed(),
        nx.Graph((a, b, {"weight": 7 * a}) for a, b in PAIRS),
        nx.Graph([*PAIRS, (4, 5)]).subgraph(range(5)),
        *(MATRIX.asformat(form) for form in ("csr", "csc", "coo", "lil", "dok", "dia", "bsr")),
        sparse.csr_matrix(MATRIX, dtype=bool),
    ],
    ids=lambda graph: type(graph).__name__,
)
def test_every_form_gives_one_run(graph):
    sim = on(graph)
    assert sim.edges.tolist() == sorted(map(list, [*PAIRS, *((b, a) for a, b in PAIRS)]))
    assert sim.run() == on(PAIRS).run()


@pytest.mark.parametrize("names", ["cab", (3, 1, 2), ((0, 1), 0, "x")])
def test_other_nodes_keep_the_graphs_order(names):
    first, second, third = names
    graph = nx.DiGraph([(first, second), (third, first)])
    assert on(graph, 3).edges.tolist() == [[0, 1], [2, 0]]


def test_a_matrix_is_directed_and_may_store_zeros():
    matrix = sparse.coo_array(([1, 0, 1], ([0, 1, 2], [1, 1, 1])), shape=(3, 3))
    assert on(matrix, 3).edges.tolist() == [[0, 1], [2, 1]]
    assert matrix.nnz == 3


def test_a_later_change_to_the_input_changes_nothing():
    pairs = np.array(PAIRS, np.int32)
    sim = on(pairs)
    pairs[:] = 99
    sim.edges[:] = 99
    assert sim.run() == on(PAIRS).run()


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        ([*PAIRS, (2, 2)], "loop at node 2"),
        (nx.Graph(["ab", "bc", "cd", "de", "cc"]), "loop at node 'c'"),
        (MATRIX + sparse.eye(5), "loop at node 0"),
        ([*PAIRS, (0, 4)], "repeated edge between nodes 0 and 4"),
        ([*PAIRS, (1, 0)], "repeated edge .* a pair counts in both directions"),
        (nx.MultiGraph([*PAIRS, (1, 0)]), "repeated edge"),
        (sparse.coo_array(([1, 1], ([0, 0], [1, 1])), shape=(5, 5)), "repeated edge"),
        (MATRIX * 2, "entry 2 in row 0 and column 1"),
        (MATRIX * np.nan, "entry nan"),
        (-MATRIX, "entry -1"),
        (MATRIX[:4], "square"),
        (MATRIX.toarray(), r"shape \(5, 5\).*csr_array"),
        (np.array(PAIRS).T, "two columns"),
        ([(0, 1), (1, 2, 3)], "two columns"),
        ([], "no edges"),
        (nx.empty_graph(5), "no edges"),
        (MATRIX * 0, "no edges"),
        (nx.path_graph(6), "6 nodes, but there are 5 agents"),
        (sparse.eye(4, k=1), "4 nodes, but there are 5 agents"),
        (np.array(PAIRS) + 1, "nodes from 1 to 5, but the agents are numbered 0 to 4"),
        ([(0, 1), (1, 2)], "nodes from 0 to 2"),
        ([(0, 4), (-1, 2)], "nodes from -1"),
        ([(0, 4), (1, 2**32 + 2)], "nodes from 0 to 4294967298"),
        ([(0, 4), (1, 2.5)], r"pair \[1, 2.5\]"),
        ([(0, 4), (True, 2)], r"pair \[True, 2\]"),
        ([(0, 4), ("a", "b")], "pairs hold the agents' indices"),
        (np.ma.masked_equal(PAIRS, 3), r"pair \[None, 1\]"),
        ({0: [1], 1: [0]}, "must be a networkx graph"),
        ("ring", "must be a networkx graph"),
        (nx.cycle_graph, "must be a networkx graph"),
        (nx.path_graph(5).edges, "pass that graph itself"),
        ([nx.path_graph(5), nx.cycle_graph(5)], "list of graphs"),
    ],
)
def test_a_bad_graph_is_refused_with_its_cause(graph, message):
    with pytest.raises((TypeError, ValueError), match=f"^graph .*{message}"):
        on(graph)


def test_a_graph_past_the_limit_is_refused_without_being_read():
    with pytest.raises(ValueError, match=r"may have 2\*\*30"):
        on(np.broadcast_to([0, 1], (2**40, 2)))
    with pytest.raises(ValueError, match=r"may have 2\*\*28"):
        pc.sweep(pc.Epidemic(), graph=[(0, 2**40)])


def test_a_graph_in_pieces_gets_a_warning_and_its_run_ends():
    with pytest.warns(UserWarning, match="not connected") as caught:
        sim = on([(0, 1), (3, 4)])
    assert caught[0].filename == __file__
    assert sim.run().stop_reason == "step_limit"
    assert sim.state()["value"].tolist() == [1, 1, 0, 0, 0]


@pytest.mark.filterwarnings("error")
def test_an_edge_connects_whatever_its_direction():
    assert on(nx.DiGraph([(0, 1), (2, 1)]), 3).n == 3


def test_engines_without_agents_refuse():
    ring = nx.cycle_graph(1000)
    with pytest.raises(ValueError, match=r'graph needs an agent on each node.*engine="exact"'):
        on(ring, 1000, engine="counts")
    for engine in ("counts", "leap"):
        with pytest.raises(ValueError, match=f"graph needs .* the {engine} engine"):
            pc.sweep(pc.Backup(), graph=ring, engine=engine)


def test_neither_library_is_imported():
    code = """
        import sys, popcollide as pc
        pc.plot.graph(pc.Simulation(pc.Epidemic(), 3, graph=[(0, 1), (1, 2)]))
        print({"networkx", "scipy"} & sys.modules.keys())
    """
    assert run_python(code) == "set()\n"


def test_a_sweep_does_not_call_a_view():
    with pytest.raises(TypeError, match="pass that graph itself"):
        pc.sweep(pc.Epidemic(), n=5, graph=nx.path_graph(5).edges)


@pytest.mark.parametrize("wrap", [lambda s: s, pd.DataFrame, lambda s: {"value": s}])
@pytest.mark.parametrize(
    ("graph", "order"), [(nx.Graph(["ca", "ab"]), ["c", "a", "b"]), (nx.path_graph(3), [0, 1, 2])]
)
def test_rows_that_are_labelled_in_another_order_are_refused(graph, order, wrap):
    values = pd.Series([1, 2, 3], order, name="value")
    sim = pc.Simulation(pc.Epidemic(), wrap(values), graph=graph)
    assert sim.state()["value"].tolist() == [1, 2, 3]

    reversed_rows = wrap(values.iloc[::-1])
    for call in (
        pc.Simulation,
        functools.partial(pc.verify, always=bool),
        lambda protocol, population, graph: pc.sweep(protocol, population=population, graph=graph),
    ):
        with pytest.raises(ValueError, match="by label or by position"):
            call(pc.Epidemic(), reversed_rows, graph=graph)
