import sys

import numpy as np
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
        (lambda: pc.plot.heatmap(trace, "timer"), "variable"),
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
