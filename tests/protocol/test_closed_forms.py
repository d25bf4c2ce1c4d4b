"""The building blocks take the times that their exact laws give."""

import laws
import numpy as np
import pytest

import popcollide as pc

RUNS = 2000


def results(protocol, population, **stop):
    return [pc.Simulation(protocol, population, seed=seed).run(**stop) for seed in range(RUNS)]


@pytest.mark.parametrize("n", [2, 5, 300])
def test_the_epidemic(n):
    law = laws.epidemic(n, 60 * n)
    assert laws.mean(law) == pytest.approx(2 * (n - 1) * sum(1 / k for k in range(1, n)))
    laws.assert_follows([result.steps for result in results(pc.Epidemic(), n)], law)


@pytest.mark.parametrize(
    ("population", "n", "pairs"),
    [
        ([1, 3, 3], 3, 1),
        ([2, 2, 2, 1, 1, 6], 6, 4),
        (pc.Ranks.colliding(100), 100, 1),
        (pc.Ranks.colliding(300, pairs=7), 300, 7),
    ],
    ids=str,
)
def test_the_backup_rules_first_flag(population, n, pairs):
    mean = n * (n - 1) / (2 * pairs)
    sample = [r.first_flag_step for r in results(pc.Backup(), population, until="first_flag")]
    laws.assert_follows(sample, laws.geometric(1 / mean, int(30 * mean)))


@pytest.mark.parametrize("n", [2, 6])
def test_single_ticks_of_the_clock(n):
    # A long dial keeps the clock in step, which the law assumes.
    sim = pc.Simulation(pc.PhaseClock(10**6, m=1000), n, seed=1)
    ticks, timer = [0], 0
    for step in range(1, 100 * RUNS):
        sim.step()
        if timer != (timer := sim.state()["timer"][0]):
            ticks.append(step)
            if len(ticks) > RUNS:
                break
    laws.assert_follows(np.diff(ticks), laws.tick(n, 100 * n))


@pytest.mark.parametrize("n", [10, 200])
def test_an_epoch_is_m_ticks_and_then_an_epidemic(n):
    length = 300 * n
    law = laws.total(*[laws.tick(n, length)] * 16, laws.epidemic(n, length))
    laws.assert_follows([result.steps for result in results(pc.PhaseClock(1), n)], law)
