"""A user's protocol follows one trajectory on every kernel, with few calls."""

import threading
from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pytest
from support import Cdwb, tree_size
from user_rules import Load, averaging, cdwb_like, ranking

import popcollide as pc

KERNELS = ["tuned", "python", "compiled"]
# Python 3.12 deprecates ~ on a boolean, but still runs it, so every kernel must agree on it.
pytestmark = pytest.mark.filterwarnings("error", "ignore:Bitwise inversion:DeprecationWarning")


def history(simulation, steps, names=None):
    """Every change, and so the state after every step."""
    names = names or list(simulation.state())
    return (
        simulation.record_changes(steps, names)
        .to_pandas()
        .astype({"variable": str})
        .to_numpy()
        .tolist()
    )


@pytest.mark.parametrize("kernel", [*KERNELS, "portable"])
def test_cdwb_as_a_rule_equals_the_built_in_one_after_every_step(kernel):
    built_in, causes = Cdwb(m=8, segment_length=5, max_infectivity=3, rounds=9), set()
    for seed in range(6):
        ranks = pc.Ranks.colliding(120, rank=2)
        ours = pc.Simulation(cdwb_like(built_in, 120), ranks, seed=seed, kernel=kernel)
        theirs, names = pc.Simulation(built_in, ranks, seed=seed), list(ours.state())
        result = theirs.fork(seed).run()
        assert ours.fork(seed).run() == result
        assert history(ours, 15_000, names) == history(theirs, 15_000, names)
        causes.add(result.detected_by)
    assert causes == {"gid", "backup"}


def test_a_long_run_goes_from_python_to_machine_code_on_the_way():
    ours = pc.Simulation(cdwb_like(Cdwb(), 3000), 3000, seed=1)
    ours.step(100)
    assert tree_size(ours) == (0, 0)
    ours.step(3_000_000)
    assert tree_size(ours).compiled > 100
    theirs = pc.Simulation(Cdwb(), 3000, seed=1)
    theirs.step(ours.steps)
    np.testing.assert_equal(ours.state(), {name: theirs.state()[name] for name in ours.state()})


@dataclass
class Mixed:
    small: Annotated[int, range(-3, 128)] = 0
    wide: Annotated[int, range(-(2**63), 2**63)] = 1
    on: bool = False


TABLE = np.array([3, 1, 4, 1, 5])


def bump(agent, by=1):
    agent.small += by  # It passes its byte for a moment.
    if agent.small > 127:
        agent.small = -3


@pc.rule(Mixed)
def tricky(a, b, rng, *, p=0.3, steps=(1, 50), turn=True, mode="on"):
    if rng.chance(p) and mode == "on":
        bump(a, steps[rng.below(2)])
    if rng.coin() == turn or rng.chance(2 ** -(a.small % 3)):
        # These pass 64 bits, shift too far, or turn a boolean into a number.
        b.wide = (a.wide * 6364136223846793005 + TABLE[b.small % 5].item()) % (2**61 - 1)
        a.wide = (b.wide << (a.small % 70)) >> 66 | ~a.on % -7
    b.on = rng.below(10**12) % 2 != a.on


@pytest.mark.parametrize(
    ("protocol", "population"),
    [(tricky(), 9), (tricky(p=1, turn=False), 9), (ranking(), 300), (averaging(), range(600))],
    ids=repr,
)
def test_every_kernel_gives_the_same_steps(protocol, population):
    first, *others = (pc.Simulation(protocol, population, seed=2, kernel=k) for k in KERNELS)

    def future(simulation):
        simulation.step(3000)
        simulation.interact([0, 1], [1, 2])
        simulation.set_state({name: v[::-1] for name, v in simulation.state().items()})
        return history(simulation, 3000), simulation.run(5000), simulation.state_bits().tolist()

    assert [future(simulation) for simulation in others] == [future(first)] * 2


@pytest.mark.parametrize("kernel", KERNELS)
def test_inverting_a_boolean_gives_an_integer(kernel):
    @pc.rule(Mixed)
    def invert(a, b):
        a.small, a.wide = ~a.on, ~(a.on > b.on)

    simulation = pc.Simulation(invert(), {"on": [True, False]}, seed=1, kernel=kernel)
    simulation.step(100)
    state = simulation.state()
    assert state["small"].tolist() == state["wide"].tolist() == [-2, -1]


def test_python_is_called_about_once_for_each_pair_of_few_states():
    calls = []

    @pc.rule(Load)
    def spin(a, b):
        calls.append((a.load, b.load))
        if a.load == b.load:
            a.load, b.load = (a.load + 1) % 5, (b.load + 2) % 5

    pc.Simulation(spin(), 1000, seed=1).step(10**6)
    assert len(calls) == 25
    pc.Simulation(pc.Transitions(lambda x, y: calls.append(0) or (y, x)), [*"abc"] * 9).step(10**6)
    assert len(calls) == 25 + 9
    pc.Simulation(spin(), 1000, kernel="python").step(77)
    assert len(calls) == 34 + 77


@pc.rule(Mixed)
def failing(a, b, rng, *, how):
    b.small += 1
    if b.small == 5:
        if how == 0:
            a.wide = 1 // (b.small - 5)
        elif how == 1:
            a.small = -4
        elif how == 2:
            a.small = 256
        elif how == 3:
            a.on = 2
        elif how == 4:
            a.wide = 2**62 * b.small
        elif how == 5:
            a.small = TABLE[b.small]
        else:
            rng.below(0)


@pc.rule(Mixed)
def misspelt(a, b, *, how):
    b.small += 1
    if b.small == 5 and how == 0:
        a.smal = 1
    if b.small == 5:
        a.small = b.small / 5


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(
    ("protocol", "kind", "words"),
    [
        (failing(how=0), ZeroDivisionError, "zero"),
        (failing(how=1), ValueError, r"a\.small is -4, but must be in range\(-3, 128\)"),
        (failing(how=2), ValueError, r"a\.small is 256"),
        (failing(how=3), ValueError, r"a\.on is 2"),
        (failing(how=4), ValueError, r"a\.wide is"),
        (failing(how=5), IndexError, "5"),
        (failing(how=6), ValueError, "below"),
        (misspelt(how=0), AttributeError, "smal"),
        (misspelt(how=1), TypeError, r"a\.small is 1\.0"),
    ],
    ids=repr,
)
def test_an_error_leaves_the_run_just_before_its_step(protocol, kind, words, kernel):
    simulation, twin = (pc.Simulation(protocol, 7, seed=1, kernel=kernel) for _ in range(2))
    with pytest.raises(kind, match=words) as caught:
        simulation.run()
    twin.step(simulation.steps)
    np.testing.assert_equal(simulation.state(), twin.state())
    assert caught.match(rf"In step {simulation.steps + 1}, .*Mixed\(.*responder Mixed\(small=4")
    if kind in (ZeroDivisionError, AttributeError):
        assert caught.traceback[-1].name == protocol._schema.name
    with pytest.raises(kind):
        twin.step()


def test_a_rule_cannot_reach_into_its_own_simulation():
    held = threading.local()  # A list would be copied as it is now.
    held.sim = pc.Simulation(pc.Transitions(lambda x, y: held.sim.steps), ["a", "b"])
    with pytest.raises(RuntimeError, match="inside its own rule"):
        held.sim.step()
