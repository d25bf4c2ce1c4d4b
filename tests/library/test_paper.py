"""The paper's algorithms as rules follow the built-in ones, step for step."""

import numpy as np
import pytest
from support import Cdwb, tree_size

import popcollide as pc
from popcollide import library

pytestmark = pytest.mark.filterwarnings("error")
LIVELY = {"m": 8, "segment_length": 5, "max_infectivity": 3, "rounds": 9}
#: Each rule with its built-in protocol, a population, and a variable that must change on the way.
CASES = [
    (library.epidemic(), pc.Epidemic(), 300, "value"),
    (library.phase_clock(final_epoch=9, m=7), pc.PhaseClock(9, m=7), 40, "epoch"),
    (library.backup(), pc.Backup(), pc.Ranks.colliding(40), "collision"),
    (library.cdwb(), Cdwb(), pc.Ranks.colliding(700), "infectivity"),
    (library.cdwb(**LIVELY), Cdwb(**LIVELY), pc.Ranks.colliding(120, rank=2), "collision"),
    (library.cdwb(derandomize=True, **LIVELY), Cdwb(derandomize=True, **LIVELY), 60, "waiting"),
    (library.cdwb(groups="large", n_upper=999), Cdwb(groups="large", n_upper=999), 99, "gid"),
    (library.counting(), pc.Approximate(), 20, "count_fin"),
    (library.counting(derandomize=True), pc.Approximate(derandomize=True), 9, "count_fin"),
    (library.collision_detection(), pc.CollisionDetection(), 2, "gid"),
    (library.collision_detection(), pc.CollisionDetection(), pc.Ranks.colliding(17), "gid"),
    (
        library.collision_detection(m=8, derandomize=True, groups="large", eta=0.5),
        pc.CollisionDetection(m=8, derandomize=True, groups="large", eta=0.5),
        24,
        "gid",
    ),
]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("rule", "built_in", "population", "busy"), CASES, ids=repr)
def test_every_change_is_the_built_in_protocols(rule, built_in, population, busy, seed):
    ours, theirs = (pc.Simulation(p, population, seed=seed) for p in (rule, built_in))
    assert ours.state().keys() == theirs.state().keys()
    np.testing.assert_equal(ours.state(), theirs.state())
    names = list(theirs.state())
    changes = [run.record_changes(150_000, names).to_pandas() for run in (ours, theirs)]
    assert changes[0].equals(changes[1])
    assert busy in set(changes[0]["variable"])


def test_the_whole_follows_through_level_resets_from_counted_islands():
    """Each start has a counted island on a low level, which a higher level then overtakes."""
    island = {"level": 1, "log_num": 2, "count_fin": True, "active": False, "junta": False}
    for seed in range(10):
        both = [
            pc.Simulation(protocol, [1, 1, *range(3, 13)], seed=seed)
            for protocol in (library.collision_detection(m=4), pc.CollisionDetection(m=4))
        ]
        for run in both:
            run.set_state(agents=11, level=3)
            run.set_state(agents=range(6), epoch=1, gid=1, collision=True, leader=False, **island)
            run.step(300)
        np.testing.assert_equal(both[0].state(), both[1].state())
        assert not both[0].state()["count_fin"].any()


@pytest.mark.parametrize("rule", [library.cdwb(), library.collision_detection()], ids=repr)
def test_the_rules_have_small_trees(rule):
    simulation = pc.Simulation(rule, 1000, seed=1)
    simulation.step(time=10_000)
    size = tree_size(simulation)
    assert 0 < size.compiled <= size.nodes < 10_000


def flags(state):
    return state["collision"]


def test_verify_finds_the_small_ones_right():
    assert pc.verify(library.epidemic(), 6, eventually=lambda state: state["value"].all())
    for rule in (library.backup(), library.cdwb(m=2, rounds=1, segment_length=2)):
        assert pc.verify(rule, 3, always=lambda state: not flags(state).any())
        assert pc.verify(rule, pc.Ranks.colliding(3), eventually=lambda state: flags(state).all())
    clock = library.phase_clock(final_epoch=2, m=6)
    assert pc.verify(clock, 2, eventually=lambda state: (state["epoch"] == 2).all())


def test_counting_takes_polylogarithmic_time():
    """Each doubling of n adds a round of four phases, and each phase takes O(log n)."""
    table = pc.sweep(library.counting(), n=[32, 512], trials=12, seed=1)
    small, large = table.groupby("n")["parallel_time"].mean()
    assert 1 < large / small < 2 * (9 / 5) ** 2
