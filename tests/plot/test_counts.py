"""Pictures of counts, the player, and pictures of changes."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image
from support import LIVELY

import popcollide as pc


def simulation():
    return pc.Simulation(LIVELY, pc.Ranks.colliding(50), seed=1)


@pytest.fixture(scope="module")
def trace():
    return simulation().record(time=100, samples=20, counts=["timer", "collision"])


def test_counts_draws_a_line_for_each_value(trace):
    for variable in ("timer", "collision"):
        ax = pc.plot.counts(trace, variable, ax=Figure().subplots())
        np.testing.assert_equal(
            [line.get_ydata() for line in ax.lines], trace.counts(variable).to_numpy().T
        )
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["False", "True"]


def test_very_many_values_are_grouped_and_none_is_lost():
    many = pc.Simulation(pc.Epidemic(), np.arange(3000) ** 2, seed=1).record_changes()
    ax = pc.plot.counts(many, "value", ax=Figure().subplots())
    assert len(ax.lines) <= 64
    assert set(sum(line.get_ydata() for line in ax.lines)) == {3000}


@pytest.mark.parametrize("options", [{}, {"zoom": True}])
def test_changes_give_the_pictures_of_a_trace_of_every_step(options):
    def drawn(recorded):
        axes = Figure().subplots(4)
        pc.plot.flags(recorded, ax=axes[0], **options)
        pc.plot.epochs(recorded, ax=axes[1])
        pc.plot.counts(recorded, "collision", ax=axes[2], **options)
        mesh = pc.plot.heatmap(recorded, "epoch", ax=axes[3], **options).collections[0]
        return [line.get_xydata() for ax in axes for line in ax.lines], mesh.get_array().data

    starts = [
        pc.Simulation(pc.CollisionDetectionWithBounds(m=4), [1, *range(1, 20)], seed=1)
        for _ in "ab"
    ]
    np.testing.assert_equal(drawn(starts[0].record_changes(1500)), drawn(starts[1].record(1500)))


def test_the_animation_plays_and_saves(trace, tmp_path):
    ax = Figure(figsize=(3, 2)).subplots()
    animation = pc.plot.animate(trace, "timer", frames=5, ax=ax)
    assert 'type="range"' in animation._repr_html_()
    animation.save(tmp_path / "timer.gif")
    with Image.open(tmp_path / "timer.gif") as gif:
        assert gif.n_frames == 5
    assert [bar.get_height() for bar in ax.patches] == trace.counts("timer").iloc[-1].tolist()


def test_refusals(trace):
    for call, words in [
        (lambda: pc.plot.counts(trace), "variable is needed"),
        (lambda: pc.plot.counts(trace, "gid"), "counts="),
        (lambda: pc.plot.counts(trace, "level"), "no level"),
        (lambda: pc.plot.animate(trace, "timer", frames=0), "frames"),
        (lambda: pc.plot.animate(trace, "timer", fps=0), "fps"),
        (lambda: pc.plot.flags(simulation().record_changes(5, ["timer"])), "variables="),
    ]:
        with pytest.raises(ValueError, match=words):
            call()
