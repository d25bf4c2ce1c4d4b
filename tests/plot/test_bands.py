"""Several runs as their mean, with a band."""

import numpy as np
import pytest
from user_rules import majority, ranking

import popcollide as pc


def runs(count=5, **stop):
    starts = (pc.Simulation(majority, {"A": 60, "B": 40}, seed=seed) for seed in range(count))
    return [simulation.record(every=50, **stop) for simulation in starts]


def test_the_line_is_the_mean_and_the_band_its_confidence_interval():
    traces = runs(time=3)
    held = np.array([trace.counts()["A"] for trace in traces])
    axes = pc.plot.counts(traces)
    np.testing.assert_allclose(axes.lines[0].get_ydata(), held.mean(axis=0))
    margin = 2.776 * held.std(axis=0, ddof=1) / np.sqrt(5)
    top = axes.collections[0].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx((held.mean(axis=0) + margin).max())


def test_a_silent_run_keeps_its_counts_and_a_cut_one_ends_the_picture():
    traces = runs()
    line = pc.plot.counts(traces).lines[0]
    assert line.get_xdata()[-1] == max(trace.parallel_time[-1] for trace in traces)
    assert line.get_ydata()[-1] == np.mean([trace.counts()["A"].iloc[-1] for trace in traces])
    assert pc.plot.counts([*traces, *runs(1, time=2)]).lines[0].get_xdata()[-1] == 2


def test_many_values_and_values_that_some_runs_lack():
    traces = [pc.Simulation(ranking(), 20, seed=seed).record(time=seed + 9) for seed in range(3)]
    lines = pc.plot.counts(traces, "rank").lines
    np.testing.assert_allclose(sum(line.get_ydata() for line in lines), 20)


def test_the_mean_share_of_flags_rises_to_all():
    ranks = pc.Ranks.colliding(50)
    traces = [pc.Simulation(pc.Backup(), ranks, seed=s).record(every=25) for s in range(8)]
    share = pc.plot.flags(traces).lines[0].get_ydata()
    assert (share[0], share[-1]) == (0, 100) and (np.diff(share) > -1e-9).all()


@pytest.mark.parametrize(
    ("traces", "options", "words"),
    [
        (lambda: [], {}, "empty list"),
        (lambda: [*runs(1), 3], {}, "must come from"),
        (lambda: [*runs(1), pc.Simulation(majority, {"A": 9}).record()], {}, "never averaged"),
        (runs, {"zoom": True}, "zoom is for one trace"),
    ],
)
def test_what_cannot_be_averaged_is_refused(traces, options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        pc.plot.counts(traces(), **options)


def test_two_halves_of_one_run_are_not_averaged():
    sim = pc.Simulation(pc.Backup(), pc.Ranks.colliding(100), seed=1)
    with pytest.raises(ValueError, match="share no time"):
        pc.plot.flags([sim.record(50), sim.record(50)])
