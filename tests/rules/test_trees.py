"""A rule's tree does what Python does, spares the calls, and stays within its limits."""

import enum
import functools
import itertools
import math
import signal
import time
from dataclasses import dataclass
from typing import Annotated
from unittest import mock

import numpy as np
import pytest
from support import start_python, tree_size
from user_rules import Load, Ranked

import popcollide as pc
from popcollide._protocols.custom.rule_protocol import PACES

pytestmark = pytest.mark.filterwarnings("error")
Wide = Annotated[int, range(-(2**63), 2**63)]


@dataclass
class Sum:
    x: Wide = 0
    y: Wide = 0
    result: Wide = 0


class Mode(str, enum.Enum):
    UP = "up"


class Step(enum.IntEnum):
    TWO = 2


def advance(x, by=1, *, modulus=16):
    return (x + by) % modulus


TABLE = np.array([3, 1, 4])
EDGES = [0, 1, 2, 3, 7, 63, 64, 2**31, 2**32, 2**53, 2**53 + 1, 2**62, 2**63 - 1]
EDGES = sorted({*EDGES, *(-x for x in EDGES), -(2**63)})
#: Each operation of the core, and idioms that a second implementation of Python gets wrong.
EXPRESSIONS = [
    *(f"x {op} y" for op in ("+", "-", "*", "//", "%", "&", "|", "^", ">>", "<", "<=", "==")),
    *(f"x {op} {k}" for op in ("//", "%", "*") for k in (1, -1, 3, -3, 8, -8, 1000, 2**62)),
    *(f"(x / 4) {op} (y / 2)" for op in ("<", "<=", "==", "+", "-", "*", "/")),
    *("x << y % 80", "x << 1", "abs(x)", "-x", "~x", "x.bit_length()", "x / y", "x < y * 1.0"),
    "advance(x, y, modulus=1000)",
    "x + (Mode('up') == 'up')",
    "(x ^ 0x9E3779B97F4A7C15) % 10",
    "int((TABLE[x % 3] > 0) + (TABLE[y % 3] > 0))",
    "round(x % 20 / 20, 1) * 10",
    "(x * x * x * Step.TWO + 1) % 1009",
    "len(str(x))",
    "type(x) is int",
]


@pytest.mark.parametrize("pace", ["at once", "interpreted"])
@pytest.mark.parametrize("expression", EXPRESSIONS)
def test_a_tree_computes_what_python_does(expression, pace):
    plain = eval(f"lambda x, y: {expression}")

    def expected(x, y):
        try:
            result = int(plain(x, y))
        except (ArithmeticError, ValueError):
            return None
        return result if -(2**63) <= result < 2**63 else None

    @pc.rule(Sum)
    def compute(a, b):
        b.result = math.trunc(plain(b.x, b.y))

    cases = [(x, y, expected(x, y)) for x, y in itertools.product(EDGES, EDGES)]
    x, y, results = zip(*(case for case in cases if case[2] is not None), strict=True)
    with mock.patch.dict(PACES, compiled=pace):
        simulation = pc.Simulation(compute(), {"x": x, "y": y}, seed=1, kernel="compiled")
    simulation.step(time=20)
    simulation.set_state({"result": 12345})
    simulation.step(time=20)
    assert simulation.state()["result"].tolist() == list(results)
    assert (tree_size(simulation).compiled > 0) == (pace == "at once")


def counted_ranking():
    """The protocol, and the list that it adds to whenever Python runs it."""
    calls = []

    @pc.rule(Ranked)
    def ranking(a, b, *, n):
        calls.append(None)
        if a.rank == b.rank:
            b.rank = b.rank % n + 1

    return ranking(), calls


@pytest.mark.parametrize("engine", ["exact", "counts"])
def test_runs_and_silence_do_not_call_python_for_each_pair_of_states(engine):
    protocol, calls = counted_ranking()
    simulation = pc.Simulation(protocol, {1: 200}, seed=1, engine=engine)
    assert simulation.run().stop_reason == "silent"
    assert len(simulation.counts()) == 200
    assert len(calls) < 1000


def test_verify_does_not_call_python_for_each_pair_of_states():
    protocol, calls = counted_ranking()
    assert pc.verify(protocol, {"rank": [*range(1, 200), 1]}, always=lambda state: True)
    assert len(calls) < 1000


def test_parts_and_cached_helpers_leave_the_integers_unfixed():
    @functools.cache
    def highest(n):
        return n * n

    @pc.rule(Load)
    def rise(a, b, *, n):
        b.load = min(a.load + 1, highest(n))

    @pc.rule(Load)
    def twice(a, b, *, n):
        rise(a, b, n=n)
        rise(b, a, n=n)

    simulation = pc.Simulation(twice(), range(1000), seed=1, kernel="compiled")
    simulation.step(10**5)
    assert 0 < tree_size(simulation).nodes < 30


def test_the_trials_of_a_sweep_share_one_tree():
    protocol, calls = counted_ranking()
    pc.sweep(protocol, n=60, trials=40, workers=1)
    assert len(calls) < 1000


def test_a_tree_that_explodes_is_bounded_and_names_its_line():
    @pc.rule(Sum)
    def ones(a, b, rng):
        count = 0
        for bit in range(60):
            if a.x >> bit & 1:
                count += 1
        a.x, b.y = rng.below(2**60), count

    ours, plain = (pc.Simulation(ones(), 50, seed=1, kernel=k) for k in ("tuned", "python"))
    line = ones.function.__code__.co_firstlineno + 4
    with pytest.warns(RuntimeWarning, match=rf"too many paths.*trees.py, line {line}\.") as caught:
        ours.step(6000)
    assert len(caught) == 1
    size = tree_size(ours)
    ours.step(1000)
    plain.step(7000)
    assert tree_size(ours).nodes == size.nodes
    np.testing.assert_equal(ours.state(), plain.state())


def fickle(outside):
    @pc.rule(Load)
    def follow(a, b):
        b.load = (a.load + b.load + outside()) % 100_000

    return pc.Simulation(follow(), range(5000), seed=1, kernel="compiled")


def test_a_disagreement_on_a_new_path_means_staying_in_python():
    simulation = fickle(lambda: time.perf_counter_ns())
    with pytest.warns(RuntimeWarning, match="follow goes on in Python") as caught:
        simulation.step(1000)
    assert (len(caught), simulation.steps, tree_size(simulation).compiled) == (1, 1000, 0)


def test_a_later_disagreement_is_an_error_that_names_its_step(tmp_path):
    np.save(file := str(tmp_path / "added.npy"), 1)
    simulation = fickle(lambda: int(np.load(file)))
    simulation.step(100_000)
    assert tree_size(simulation).compiled > 0
    np.save(file, 2)
    with pytest.raises(RuntimeError, match="may already be wrong") as caught:
        simulation.step(10**7)
    assert caught.match(f"in step {simulation.steps + 1:,}, follow did not do")


@pytest.mark.parametrize("kernel", ["tuned", "compiled", "python"])
def test_ctrl_c_stops_an_endless_loop_and_the_run_can_go_on(kernel):
    code = """
        import sys, popcollide as pc
        from dataclasses import dataclass

        @dataclass
        class Agent:
            x: int = 0

        @pc.rule(Agent)
        def stuck(a, b):
            b.x += 1
            if b.x == 1000:
                print("looping", flush=True)
                while b.x > 0:
                    pass

        sim = pc.Simulation(stuck(), 20, seed=1, kernel=sys.argv[1])
        try:
            sim.step(10**6)
        except KeyboardInterrupt:
            print(sim.state()["x"].max(), sim.state()["x"].sum() == sim.steps)
        sim.set_state({"x": 0})
        sim.step(5000)
        print(sim.state()["x"].sum())
    """
    with start_python(code, kernel) as process:
        assert process.stdout.readline() == "looping\n"
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=60)[0].split() == ["999", "True", "5000"]
