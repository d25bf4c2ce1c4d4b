"""Random rules take the same steps, and raise the same errors, on every kernel."""

import itertools
import random
import time
import warnings
from collections import Counter
from unittest import mock

import grammar
import pytest
from support import tree_size

import popcollide as pc
from popcollide._protocols.custom.rule_protocol import PACES

N = 12
#: Single steps show each outcome, and longer stretches the loop in the machine code.
STRETCHES = [1] * 12 + [2, 5, 30]
STARTS = 40
EDGES = [0, 1, -1, 2, 63, 64, 2**31, 2**53, 2**53 + 1, 2**62, -(2**62)]


def random_agent(rng, made):
    def number(name):
        low, high = made[name].start, made[name].stop - 1
        near = [low, high, rng.choice(EDGES), rng.randint(-5, 9), rng.randint(low, high)]
        return min(max(rng.choice(near), low), high)

    def part():
        return made["Part"](number("K"), rng.random() < 0.5)

    return made["Agent"](
        *map(number, "XYZ"),
        rng.choice([None, number("D"), number("D")]),
        rng.random() < 0.5,
        rng.choice(list(made["Role"])),
        rng.choice([None, *made["Mode"]]),
        rng.choice(list(made["Level"])),
        rng.choice(["p", "q", 7]),
        (number("K"), rng.random() < 0.5),
        part(),
        rng.choice([None, part()]),
    )


def observations(simulation, starts):
    """An error stops a start's steps, and the next start takes over."""
    for start in starts:
        simulation.set_state(start)
        try:
            for steps in STRETCHES:
                simulation.step(steps)
                yield {name: values.tolist() for name, values in simulation.state().items()}
        except Exception as error:
            yield simulation.steps, type(error), str(error)


def compare(seed):
    """Returns what the rule has exercised."""
    text, made, rng = grammar.source(seed), {"__name__": "__main__"}, random.Random(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.filterwarnings("error", "generated goes on in Python")
        exec(text, made)
        starts = [[random_agent(rng, made) for _ in range(N)] for _ in range(STARTS)]

        def simulation(kernel):
            return pc.Simulation(made["generated"](), starts[0], seed=seed, kernel=kernel)

        others = {kernel: simulation(kernel) for kernel in ("compiled", "tuned")}
        with mock.patch.dict(PACES, compiled="interpreted"):
            others["interpreted"] = simulation("compiled")
        expected = list(observations(simulation("python"), starts))
        for kernel, other in others.items():
            for theirs, ours in zip(expected, observations(other, starts), strict=True):
                assert ours == theirs, f"{kernel}, seed {seed}:\n{text[text.rindex('@pc.rule') :]}"
    assert tree_size(others["interpreted"]).compiled == 0
    return Counter(
        rules=1,
        steps=others["compiled"].steps,
        errors=sum(isinstance(seen, tuple) for seen in expected),
        compiled=tree_size(others["compiled"]).compiled > 0,
    )


def test_random_rules():
    total = sum(map(compare, range(40)), Counter())
    assert total["compiled"] >= 30
    assert total["errors"] > 0


@pytest.mark.slow
def test_random_rules_for_half_an_hour():
    total, end = Counter(), time.monotonic() + 1800
    for seed in itertools.takewhile(lambda _: time.monotonic() < end, itertools.count(1000)):
        total += compare(seed)
    print(dict(total))
    assert total["compiled"] >= 0.75 * total["rules"]
