"""The times of one setting."""

from typing import TYPE_CHECKING

import numpy as np

from .. import _checks, _engines
from .._runs.result import CAUSES
from ._style import BLUE, PALETTE, TIME, VERMILION, axes, plain
from ._trials import checked, settings, t_quantile

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


def distribution(table: "pd.DataFrame", *, bins: int = 30, ax: "Axes | None" = None) -> "Axes":
    """A histogram of the stabilization times of one setting, split by the first flag's cause.

    The mean is drawn with its 95% confidence interval, unless trials were cut off. A trial that
    is in the table twice counts once.

    Args:
        table: A frame from `sweep`, with the rows of one setting.
        bins: The number of bars.
        ax: The axes to draw on, or None for a new figure.

    Returns:
        The axes.

    Raises:
        ValueError: The table is empty, or mixes several settings.

    Examples:
        >>> table = pc.sweep(pc.Backup(), n=100, trials=200, seed=1)
        >>> pc.plot.distribution(table).figure.savefig("times.png")
    """
    table = checked(table, "detected_by")
    bins = _checks.whole("bins", bins, 1, 10_000)
    for column in settings(table):
        if table[column].nunique(dropna=False) > 1:
            raise ValueError(
                f"table mixes several values of {column}; "
                f"pass one setting, as in table[table[{column!r}] == ...]"
            )
    ax = axes(ax)
    time, ended, cause = table["parallel_time"], ~table["_cut"], table["detected_by"]
    groups = [
        (ended & cause.isin(["backup"]), f"found by {CAUSES['backup']}", BLUE),
        (ended & cause.isin(["gid"]), f"found by {CAUSES['gid']}", VERMILION),
        (ended & cause.isin(["rule"]), f"found by {CAUSES['rule']}", PALETTE[4]),
        (ended & ~cause.isin(["backup", "gid", "rule"]), "ran to the end", PALETTE[2]),
        (~ended, "cut off at this time", "#BBBBBB"),
    ]
    groups = [group for group in groups if group[0].any()]
    ax.hist(
        [time[chosen].to_numpy() for chosen, _, _ in groups],
        bins=bins,
        stacked=True,
        color=[colour for _, _, colour in groups],
        label=[f"{label} ({chosen.sum():,})" for chosen, label, _ in groups],
    )
    if ended.all() and len(time) > 1:
        mean, margin = (
            time.mean(),
            float(time.std()) / len(time) ** 0.5 * t_quantile(len(time) - 1),
        )
        ax.axvspan(mean - margin, mean + margin, color="black", alpha=0.15, linewidth=0)
        digits = max(0, 1 - int(np.floor(np.log10(margin)))) if margin > 0 else 0
        label = f"mean {mean:,.{digits}f} ± {margin:,.{digits}f} (95%)"
        ax.axvline(mean, color="black", linewidth=1, label=label)
    first = table.iloc[0]
    title = f"{str(first['label']).removesuffix('()')}, n = {first['n']:,}"
    if first["engine"] in _engines.APPROXIMATE:
        title += f", {first['engine']}"
    ax.set_title(plain(title), fontsize="medium")
    ax.set(xlabel=TIME, ylabel="trials")
    ax.locator_params(axis="y", integer=True)
    ax.legend()
    return ax
