import itertools
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats
from support import LIVELY, Cdwb

import popcollide as pc


@pytest.fixture
def ax():
    ax = Figure().subplots()
    yield ax
    ax.figure.draw_without_rendering()


@pytest.fixture(scope="module")
def trace():
    return pc.Simulation(LIVELY, pc.Ranks.colliding(900), seed=1).record(every=100)


@pytest.fixture(scope="module")
def table():
    return pc.sweep([pc.Backup(), Cdwb()], n=[16, 64], trials=12, seed=1, max_steps=2500)


def legend(ax):
    return " ".join(text.get_text() for text in ax.get_legend().get_texts())


def test_flags(trace, ax):
    assert pc.plot.flags(trace, ax=ax) is ax
    assert np.allclose(ax.lines[0].get_ydata(), trace.flagged / 9)
    assert ax.collections[0].get_segments()[0][0, 0] == trace.result.first_flag_step / 900
    assert {"backup": "backup", "gid": "group ids"}[trace.result.detected_by] in legend(ax)


def test_epochs(trace, ax):
    assert pc.plot.epochs(trace, ax=ax) is ax
    np.testing.assert_equal(
        [line.get_ydata() for line in ax.lines], [trace.epoch_max, trace.epoch_min]
    )


@pytest.mark.parametrize("variable", ["collision", "epoch"])
def test_heatmap_averages_a_long_trace(trace, variable, ax):
    assert pc.plot.heatmap(trace, variable, ax=ax) is ax
    pixels, values = ax.collections[0].get_array(), getattr(trace, variable)
    assert pixels.shape == (800, min(len(trace), 800))
    assert pixels.mean() == pytest.approx(values.mean(), rel=0.05)


def test_a_single_sample_can_be_drawn(ax):
    trace = pc.Simulation(LIVELY, 2).record(0, agents=[1])
    for plot in (pc.plot.flags, pc.plot.epochs, pc.plot.heatmap):
        assert "parallel time" in plot(trace, ax=ax).get_xlabel()


def test_scaling_shows_means_intervals_and_cut_off_trials(table, ax):
    assert pc.plot.scaling(table, ax=ax) is ax
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    backup = table[table["protocol"] == "Backup"].groupby("n")
    times, cut = backup.get_group(16)["parallel_time"], (~backup.get_group(64)["stable"]).sum()
    np.testing.assert_allclose(ax.lines[0].get_ydata(), [times.mean(), np.nan])
    interval = stats.t.interval(0.95, 11, times.mean(), times.sem())
    np.testing.assert_allclose(ax.collections[1].get_segments()[0][:, 1], interval, rtol=1e-4)
    assert f"{cut} of 24 trials cut off" in legend(ax)
    assert all(words in legend(ax) for words in ("lower bound", "backup rule", "√(n log n)"))


def test_distribution_counts_every_trial_and_averages_none_that_was_cut_off(table, ax):
    rows = table[(table["protocol"] == "Backup") & (table["n"] == 64)]
    assert pc.plot.distribution(rows, ax=ax) is ax
    assert sum(bar.get_height() for bar in ax.patches) == 12
    assert "cut off" in legend(ax)
    assert "mean" not in legend(ax)


def test_a_stalled_clock_counts_as_cut_off(ax):
    stalled = pc.sweep(Cdwb(leaders=()), n=20, pairs=0, trials=3)
    assert "3 of 3 trials cut off" in legend(pc.plot.scaling(stalled, ax=ax))


def test_zoom_starts_just_before_the_first_flag(trace, ax):
    shares = pc.plot.flags(trace, zoom=True, ax=ax).lines[0].get_ydata()
    assert shares[0] == 0 < shares[1]
    assert pc.plot.heatmap(trace, zoom=True, ax=ax).collections[-1].get_array().shape[1] == len(
        shares
    )


def test_labels_stay_text(table, ax):
    pc.plot.scaling(table.assign(label=r"_$\nonsense$"), ax=ax)
    assert "nonsense" in legend(ax)


def test_refusals(trace, table):
    summaries = pc.Simulation(pc.Backup(), 5).record(3, agents=None)
    for call, words in [
        (lambda: pc.plot.flags(table), "trace"),
        (lambda: pc.plot.flags(trace, ax=1), "ax"),
        (lambda: pc.plot.epochs(summaries), "no epoch"),
        (lambda: pc.plot.heatmap(summaries), "agents"),
        (lambda: pc.plot.heatmap(trace, "timer"), "variables="),
        (lambda: pc.plot.scaling(table.head(0)), "no rows"),
        (lambda: pc.plot.scaling(table.drop(columns="stable")), "stable"),
        (lambda: pc.plot.distribution(table), "mixes"),
    ]:
        with pytest.raises((ValueError, TypeError), match=words):
            call()


def test_missing_matplotlib(trace, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.axes", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        pc.plot.flags(trace)


def test_a_trial_counts_once(table, ax):
    rows = table.query("protocol == 'Backup' and n == 16")
    cut_short = pc.sweep(pc.Backup(), n=16, trials=12, seed=1, max_steps=5)
    twice = pd.concat([cut_short, rows, rows])
    assert sum(bar.get_height() for bar in pc.plot.distribution(twice, ax=ax).containers[0]) == 12
    assert legend(ax) == legend(pc.plot.distribution(rows, ax=Figure().subplots()))
    one, other = (pc.plot.scaling(t, ax=Figure().subplots()).collections[1] for t in (rows, twice))
    np.testing.assert_equal(one.get_segments(), other.get_segments())


def test_scaling_against_any_column(ax):
    protocols = [Cdwb(m=8, eta=2), Cdwb(eta=2), pc.Backup()]
    table = pc.sweep(protocols, n=[20, 40], trials=5, seed=1)
    pc.plot.scaling(table, x="m", y="first_flag_step", ax=ax)
    means = table[table["n"] == 20].groupby("m", dropna=False)["first_flag_step"].mean().tolist()
    lines = {line.get_label(): line for line in ax.lines}
    line = lines["CollisionDetectionWithBounds(eta=2), n=20"]
    assert line.get_xydata().tolist() == [[8, means[0]], [16, means[1]]]
    assert (lines["Backup, n=20"].get_ydata()[0], len(lines)) == (means[2], 4)
    by_n = pc.plot.scaling(table.dropna(subset="m"), x="m", by="n", ax=Figure().subplots())
    assert legend(by_n) == "n=20 n=40"
    for bad in ({"x": "label"}, {"y": "none"}, {"by": ["n", 3]}, {"y": "counted_step"}):
        with pytest.raises(ValueError, match=f"^{next(iter(bad))} "):
            pc.plot.scaling(table, **bad, ax=ax)


def test_the_slope_is_drawn_only_for_the_papers_protocols(ax):
    table = pc.sweep([pc.Epidemic(), pc.Backup()], n=[20, 40], trials=3)
    assert "slope" not in legend(pc.plot.scaling(table, ax=ax))


@pytest.mark.parametrize("layout", [None, "constrained"])
def test_a_long_legend_stays_in_the_figure(layout):
    protocols = [
        Cdwb(m=8 + k, segment_length=5 + k, rounds=9 + k, n_upper=99 + k, max_infectivity=k)
        for k in range(5)
    ]
    ax = Figure(layout=layout).subplots()
    pc.plot.scaling(
        pc.sweep(protocols, n=[20, 40], trials=3), ax=ax
    ).figure.draw_without_rendering()
    assert all(ax.figure.bbox.contains(*p) for p in ax.get_legend().get_window_extent().corners())


def test_one_sample_shows_and_zoomed_ticks_stay_apart(ax):
    simulation = pc.Simulation(pc.Backup(), pc.Ranks.colliding(2**13), seed=1)
    assert pc.plot.flags(simulation.record(0), ax=ax).lines[0].get_marker() == "o"
    trace = simulation.record(every=2**12, agents=range(20))
    small = pc.plot.heatmap(trace, zoom=True, ax=Figure(layout="constrained").subplots(1, 2)[0])
    small.figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in small.get_xticklabels()]
    assert all(left.x1 < right.x0 for left, right in itertools.pairwise(boxes))
