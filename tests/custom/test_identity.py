"""A protocol is what it was when it was made, wherever it runs, or else it says so."""

import functools
import importlib
import pickle
import random
import sys
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest
from user_rules import Load

import popcollide as pc


def highest(protocol):
    simulation = pc.Simulation(protocol, 5, seed=1)
    simulation.run()
    return max(simulation.counts())


def up_to(limit):
    """A rule that counts up to what `limit()` gives."""

    @pc.rule(Load)
    def up(a, b):
        if a.load < limit():
            a.load += 1

    return up()


def test_containers_are_kept_as_they_were():
    listed, nested, spaced = [3], {"k": (np.array([3]),)}, SimpleNamespace(k=3)
    limits = (lambda: listed[0], lambda: nested["k"][0][0], lambda: spaced.k)
    before = [up_to(limit) for limit in limits]
    listed[0] = nested["k"][0][0] = spaced.k = 7
    after = [up_to(limit) for limit in limits]
    assert [highest(protocol) for protocol in before + after] == [3, 3, 3, 7, 7, 7]
    assert len(pc.sweep(before + after, n=5, trials=1)) == 6


def test_a_class_that_has_changed_is_refused():
    class Settings:
        K = 3

    protocol = up_to(lambda: Settings.K)
    assert highest(protocol) == 3
    Settings.K = 7
    for use in (highest, pickle.dumps, functools.partial(pc.sweep, n=5)):
        with pytest.raises(ValueError, match="K has changed"):
            use(protocol)
    assert highest(up_to(lambda: Settings.K)) == 7


@pytest.mark.parametrize("folder", ["mine", "site-packages"])
def test_a_modules_constants_travel_and_count(folder, tmp_path, monkeypatch):
    (tmp_path / folder).mkdir()
    (tmp_path / folder / "own_limits.py").write_text(
        "import own_limits\nK = 3\n"
        "def up(x, y):\n    return (x + 1, y) if x < own_limits.K else None\n"
    )
    monkeypatch.syspath_prepend(tmp_path / folder)
    monkeypatch.delitem(sys.modules, "own_limits", raising=False)
    module = importlib.import_module("own_limits")
    pickled = pickle.dumps(first := pc.Transitions(module.up))
    module.K = 7
    assert pickle.loads(pickled) == first != pc.Transitions(module.up)
    simulation = pc.Simulation(pickle.loads(pickled), {0: 5})
    simulation.run()
    assert simulation.counts() == {3: 5}


def test_special_methods_count():
    def made(sign):
        source = f"""
@dataclass(frozen=True)
class State:
    v: int
    def __gt__(self, other):
        return self.v {sign} other.v
def win(x, y):
    return (State(x.v), x) if x > y else None"""
        exec(source, namespace := {"dataclass": dataclass, "__name__": "__main__"})
        return pc.Transitions(namespace["win"])

    assert made(">") == made(">") != made("<")


def test_chance_from_elsewhere_is_found_behind_classes_and_containers():
    class Dice:
        generator = np.random.default_rng(1)

        @staticmethod
        def roll():
            return random.random()

    partial, table = functools.partial(random.randrange, 2), {"k": lambda: random.random()}
    for limit in (
        lambda: Dice.generator.random(),
        lambda: Dice.roll(),
        partial,
        lambda: table["k"](),
    ):
        with pytest.raises(ValueError, match="rng"):
            up_to(limit)


def test_agents_behave_as_the_users_class():
    @dataclass(order=True)
    class Agent:
        x: int = 0

    @pc.rule(Agent)
    def climb(a, b):
        match a:
            case Agent(x=0) if b == Agent(0):
                a.x = 1
            case _ if a > b and isinstance(b, Agent):
                b.x = a.x

    assert highest(climb()) == 1


def test_a_parameter_keeps_a_column_whatever_its_name():
    @pc.rule(Load)
    def idle(a, b, *, seed):
        pass

    table = pc.sweep([idle(seed=1), idle(seed=2)], n=2, trials=1)
    assert table["seed_parameter"].tolist() == [1, 2]
