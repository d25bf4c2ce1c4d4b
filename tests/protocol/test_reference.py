"""The package and reference.py agree on every variable, given one schedule and its coins."""

import math
import random

import numpy as np
import pytest
import reference

import popcollide as pc
from popcollide import _core

both_modes = pytest.mark.parametrize("derandomize", [False, True], ids=["coins", "roles"])
CLOCK_EVENTS = ("leader wraps", "follower wraps", "wrap in the final epoch")


class Lockstep:
    """One protocol, run by the package and by the reference side by side."""

    def __init__(self, name, inputs, seed, **arguments):
        self.sim = pc.Simulation(getattr(pc, name)(**arguments), inputs, seed=seed)
        self.rules = getattr(reference, name)(**arguments)
        self.agents = [self.rules.start(index, value) for index, value in enumerate(inputs)]
        self.schedule = _core.schedule(self.sim.n, seed, 0)
        self.rng = random.Random(seed)
        self.compare()

    def compare(self):
        state = self.sim.state()
        assert state.keys() == vars(self.agents[0]).keys()
        for name, column in state.items():
            expected = [getattr(agent, name) for agent in self.agents]
            assert column.tolist() == expected, f"{name} after step {self.sim.steps}"

    def _upcoming(self, count):
        done = self.sim.steps
        if len(self.schedule[0]) < done + count:
            self.schedule = _core.schedule(self.sim.n, self.sim.seed, 2 * (done + count))
        return [part[done : done + count].tolist() for part in self.schedule]

    def step(self, count, every=1):
        """Follow the seed's schedule, and compare after each `every` steps."""
        steps = list(zip(*self._upcoming(count), strict=True))
        for start in range(0, count, every):
            for a, b, coin in steps[start : start + every]:
                self.rules.interact(self.agents[a], self.agents[b], coin)
            self.sim.step(min(every, count - start))
            self.compare()

    def interact(self, *pairs):
        for pair in pairs:
            self.interact_at_once([pair])

    def interact_at_once(self, pairs):
        for (a, b), coin in zip(pairs, self._upcoming(len(pairs))[2], strict=True):
            self.rules.interact(self.agents[a], self.agents[b], coin)
        self.sim.interact(*zip(*pairs, strict=True))
        self.compare()

    def mingle(self, group, until):
        """Let only the agents in `group` meet, at random, until all meet the condition."""
        for _ in range(2000):
            if all(until(self.agents[index]) for index in group):
                return
            self.interact_at_once([self.rng.sample(group, 2) for _ in range(25)])
        pytest.fail("the group never met the condition")

    def step_until(self, event, every=1):
        for _ in range(200):
            if self.rules.seen[event]:
                return
            self.step(1000 * every, every)
        pytest.fail(f"never reached: {event}")

    def missed(self, *events):
        return [event for event in events if not self.rules.seen[event]]


def one_pair(n):
    """Ranks in which the first and the last agent collide."""
    return [*range(1, n), 1]


def test_epidemic():
    run = Lockstep("Epidemic", [3, 0, 7, 7, 1, 0, 250, 2, 70_000, 5], 1)
    run.step(300)
    assert {agent.value for agent in run.agents} == {70_000}


def test_backup():
    run = Lockstep("Backup", one_pair(9), 1)
    run.step(1000)
    assert all(agent.collision for agent in run.agents)


@pytest.mark.parametrize(("n", "m"), [(2, 2), (2, 3), (3, 7), (5, 16), (12, 17), (3, 300)])
def test_phase_clock(n, m):
    run = Lockstep("PhaseClock", range(1, n + 1), 1, final_epoch=3, m=m)
    run.step_until("wrap in the final epoch")
    assert not run.missed(*CLOCK_EVENTS)


@both_modes
@pytest.mark.parametrize("ranks", [[1, 2], [2, 2], range(1, 8), one_pair(7)], ids=str)
def test_cdwb_with_the_papers_parameters(ranks, derandomize):
    n = len(ranks)
    arguments = dict(n_lower=n, n_upper=n, derandomize=derandomize)
    run = Lockstep("CollisionDetectionWithBounds", ranks, 1, **arguments)
    run.step_until("wrap in the final epoch")
    assert not run.missed(*CLOCK_EVENTS)


@both_modes
@pytest.mark.parametrize(
    "assumptions",
    [{}, {"leaders": (0, 3, 4)}, {"n_lower": 1, "n_upper": 5}, {"n_lower": 14, "n_upper": 14}],
    ids=str,
)
def test_cdwb_with_spreading_ids(assumptions, derandomize):
    arguments = dict(n_lower=10, n_upper=10, m=9, segment_length=3, rounds=4, max_infectivity=2)
    arguments |= assumptions | {"derandomize": derandomize}
    run = Lockstep("CollisionDetectionWithBounds", one_pair(10), 1, **arguments)
    run.step_until("wrap in the final epoch")
    assert not run.missed(*CLOCK_EVENTS, "id copied", "nonce 0", "nonce 1")


@both_modes
def test_cdwb_without_a_leader(derandomize):
    arguments = dict(n_lower=5, n_upper=5, leaders=(), derandomize=derandomize)
    run = Lockstep("CollisionDetectionWithBounds", one_pair(5), 1, **arguments)
    run.step(500)
    assert all(agent.collision and agent.epoch == 0 for agent in run.agents)


@both_modes
def test_cdwb_finds_a_pair_that_never_meets(derandomize):
    arguments = dict(n_lower=8, n_upper=8, segment_length=2, rounds=30, max_infectivity=2)
    run = Lockstep(
        "CollisionDetectionWithBounds", one_pair(8), 1, **arguments, derandomize=derandomize
    )
    # Agent 7 sleeps through the first epochs, and then meets anyone but its twin.
    run.mingle(range(7), until=lambda agent: agent.epoch >= 3)
    while not all(agent.collision for agent in run.agents) and run.sim.steps < 50_000:
        pairs = (run.rng.sample(range(8), 2) for _ in range(100))
        run.interact(*(pair for pair in pairs if set(pair) != {0, 7}))
    assert not run.missed("flag by gid", "epoch skipped")
    assert run.sim.run().detected_by == "gid"


@both_modes
@pytest.mark.parametrize("n", [2, 3, 9])
def test_approximate(n, derandomize):
    run = Lockstep("Approximate", range(1, n + 1), 1, derandomize=derandomize)
    run.step_until("count ends")
    run.step(300)
    assert all(agent.count_fin for agent in run.agents)
    assert not run.missed("reset", *(["tokens split"] if n > 2 else []))


@both_modes
@pytest.mark.parametrize("ranks", [[1, 2], [1, 1, 3], range(1, 5)], ids=str)
def test_full_protocol_to_its_final_epoch(ranks, derandomize):
    run = Lockstep("CollisionDetection", ranks, 1, m=12, eta=0.3, derandomize=derandomize)
    run.step_until("wrap in the final epoch")
    assert not run.missed("reset", "hand-over", *CLOCK_EVENTS)


@both_modes
def test_full_protocol_on_islands_that_count_apart_and_are_then_overtaken(derandomize):
    run = Lockstep("CollisionDetection", [1, 1, *range(3, 15)], 1, derandomize=derandomize)
    pair, five, late, climbers = [0, 1], [2, 3, 4, 5, 6], [7, 8, 9], [10, 11, 12, 13]
    # Each island settles on level 1 with nobody active. The five start with two leaders.
    run.interact((0, 1), (1, 0), (0, 1))
    run.interact((2, 3), (4, 5), (3, 2), (3, 4), (3, 6), (2, 3), (2, 5))
    run.interact((7, 8), (8, 7), (8, 9), (7, 8))
    run.mingle(pair, until=lambda agent: agent.epoch >= 1)
    run.mingle(five, until=lambda agent: agent.epoch >= 1)
    run.mingle(late, until=lambda agent: agent.leader or agent.log_tokens >= 0)
    run.interact((0, 2), (2, 0), (2, 8))
    # Agent 13 reaches level 2, counts with agent 12, and resets everybody else.
    run.interact((10, 11), (12, 13), (11, 13))
    run.mingle(climbers[2:], until=lambda agent: agent.epoch >= 1)
    run.interact((3, 13), *((13, other) for other in range(12)))
    run.step(2000)
    assert not run.missed(
        "election lost",
        "counts differ",
        "levels differ",
        "leader told to finish",
        "reset in the search",
        "reset after countFin",
        "reset with a flag",
        "reset with an id",
    )


@both_modes
def test_leaders_that_sat_out_each_others_election(derandomize):
    run = Lockstep("CollisionDetection", range(1, 6), 1, derandomize=derandomize)
    run.interact((0, 1), (1, 0), (0, 1), (2, 3), (3, 2), (2, 3))
    run.mingle([0, 1], until=lambda agent: agent.phase > 16)
    run.interact((1, 3))
    run.step_until("count ends")
    assert not run.missed("phase skipped", "leaders meet in the search")


@pytest.mark.slow
@both_modes
def test_full_protocol_at_a_size_where_ids_spread(derandomize):
    # Counting is too long for Python here, so the reference takes over when it ends. The long
    # strides also send the package through its block kernel.
    run = Lockstep("CollisionDetection", range(1, 1101), 1, derandomize=derandomize)
    run.sim.run(until="counted")
    for name, column in run.sim.state().items():
        for agent, value in zip(run.agents, column.tolist(), strict=True):
            setattr(agent, name, value)
    run.step(300_000, every=4001)
    assert min(agent.epoch for agent in run.agents) >= 2
    assert not run.missed("id copied", "nonce 0", "nonce 1")


@pytest.mark.slow
@both_modes
def test_full_protocol_from_the_start_with_a_larger_junta(derandomize):
    run = Lockstep("CollisionDetection", range(1, 41), 1, eta=0.1, derandomize=derandomize)
    run.step_until("wrap in the final epoch", every=307)
    assert not run.missed("election lost", "hand-over", *CLOCK_EVENTS)


@pytest.mark.parametrize("eta", [1, 0.1, 1.1])
def test_parameters_are_rounded_as_in_exact_arithmetic(eta):
    beside_powers = [2**k + d for k in range(10, 41) for d in (-1, 0, 1) if 2**k + d <= 2**40]
    for n in [*range(2, 700), *beside_powers]:
        derived = pc.CollisionDetectionWithBounds(eta=eta).parameters(n)
        assert derived == reference.parameters(n, n, eta), n


@pytest.mark.slow
def test_the_segment_length_is_exact_at_every_close_call_up_to_2_to_the_34():
    # Doubles can err only where n log n all but equals a square, so solve for each square.
    squares = np.arange(2.0, math.sqrt(34 * 2**34)) ** 2
    n = squares.copy()
    for _ in range(10):
        n -= (n * np.log2(n) - squares) / np.log2(n * math.e)
    n = np.rint(n)
    close = n[abs(n * np.log2(n) - squares) < 0.05].astype(int).tolist()
    assert len(close) > 1000
    for n in close:
        assert pc.CollisionDetectionWithBounds().parameters(n) == reference.parameters(n, n), n
