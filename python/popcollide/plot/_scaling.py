"""Means against a setting. Trials that were cut off are shown as such, never averaged in."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _checks, _engines, _protocols
from .._runs.result import FIELDS
from ._style import GREY, PALETTE, TIME, axes, fitted_legend, plain
from ._trials import checked, series, t_quantile

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_MARKERS = "osDvP<>"
_TITLES = {"n": "n (agents)", "parallel_time": TIME}


def scaling(
    table: "pd.DataFrame",
    *,
    x: str = "n",
    y: str = "parallel_time",
    by: str | Sequence[str] | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The mean of one column against another, with 95% confidence bands.

    Exact points are filled, and fast-forward points hollow. Where trials were cut off, a triangle
    shows a lower bound on the mean time, and the legend counts them. Time against n gets guides:
    the backup rule's expected time, and for the paper's protocols a √(n log n) slope.

    An axis is logarithmic for n, for time against n, and where its values span a factor of 16. To
    undo that, call `set_yscale("linear")` on the result.

    Args:
        table: A frame from `sweep`. A trial that is in it twice counts once.
        x: A numeric column, such as "n", "m" or "eta". A protocol without it gets a level line.
        y: The numeric column to average.
        by: The column or columns that name the lines. Different settings are never averaged
            together: those that `by` does not tell apart still get lines of their own.
        ax: The axes to draw on, or None for a new figure.

    Returns:
        The axes.

    Raises:
        ValueError: The table is empty, or lacks a column, or `x` or `y` does not hold numbers.

    Examples:
        >>> table = pc.sweep(pc.Backup(), n=[32, 64, 128], trials=50, seed=1)
        >>> pc.plot.scaling(table).figure.savefig("scaling.png")
    """
    groups: list[Any] = [] if by is None else list(by) if isinstance(by, list | tuple) else [by]
    # A column that no run has by itself may come from any of several measures.
    apart = [] if y in FIELDS else ["measure"]
    table = checked(table, apart=[name for name in (x, *groups, *apart) if isinstance(name, str)])
    for argument, name in (("x", x), ("y", y), *(("by", name) for name in groups)):
        if not isinstance(name, str) or name not in table:
            raise ValueError(f"{argument} must name a column of table, not {_checks.show(name)}")
    table = table.assign(
        _x=_numbers(table, "x", x),
        _y=_numbers(table, "y", y),
        _line=series(table, x, groups, apart),
    )
    timed = y in ("parallel_time", "steps")
    own_figure, ax = ax is None, axes(ax)
    order = {name: index for index, name in enumerate(table["_line"].unique())}
    name_engine = table["engine"].isin(_engines.APPROXIMATE).any() or table["engine"].nunique() > 1
    for (name, engine), rows in table.groupby(["_line", "engine"], sort=False):
        label = f"{name}, {engine}" if name_engine else str(name)
        _draw_line(ax, rows, label, order[name], engine not in _engines.APPROXIMATE, timed)

    # The guides are for whole runs, in which all agents can meet.
    whole = table[table.filter(["until", "graph"]).isna().all(axis=1)]
    if (x, y) == ("n", "parallel_time") and len(whole):
        _draw_guides(ax, whole)
    if x == "n" or _spans_orders(table["_x"]):
        ax.set_xscale("log", base=2)
    elif (table["_x"].dropna() % 1 == 0).all():
        ax.locator_params(axis="x", integer=True)
    means = table.groupby(["_line", "_x"])["_y"].mean()
    if (timed and x == "n") or _spans_orders(means):
        ax.set_yscale("log")
    ax.set(xlabel=plain(_TITLES.get(x, x)), ylabel=plain(f"mean {_TITLES.get(y, y)}"))
    fitted_legend(ax, own_figure, title="bands: 95% confidence")
    return ax


def _numbers(table: "pd.DataFrame", argument: str, name: str) -> "pd.Series[float]":
    try:
        values = table[name].astype("Float64").astype(float)
    except (TypeError, ValueError):
        raise ValueError(f"{argument} must name a column of numbers, not {name!r}") from None
    if values.isna().all():
        raise ValueError(f"{argument} names {name!r}, which is missing in every row; pick another")
    return values


def _spans_orders(values: "pd.Series[float]") -> bool:
    return bool(values.min() > 0 and values.max() >= 16 * values.min())


def _draw_line(
    ax: "Axes", rows: "pd.DataFrame", label: str, index: int, exact: bool, timed: bool
) -> None:
    colour = PALETTE[index % len(PALETTE)]
    level = bool(rows["_x"].isna().all())
    by_x = rows.groupby(rows["_x"].fillna(0) if level else "_x")
    points = by_x["_y"].agg(["mean", "sem", "count"])
    points["cut"] = by_x["_cut"].sum()
    mean = points["mean"].where(points["cut"] == 0)
    margin = points["sem"] * (points["count"] - 1).map(t_quantile)
    low, high = mean - margin, mean + margin
    if (rows["_y"].dropna() >= 0).all():
        low = low.clip(lower=mean / 10)  # A band that reaches zero would drag a log axis down.
    if absent := int((rows["_y"].isna() | (rows["_x"].isna() & (not level))).sum()):
        label += f" (without {absent:,} trials that have no value)"
    cut = f"{points['cut'].sum():,} of {len(rows):,} trials cut off"
    cut = f"lower bound: {cut}" if timed else cut

    if level:
        if points["cut"].any():
            label += f" ({cut})"
        ax.axhline(points["mean"].iloc[0], color=colour, linestyle="-.", label=plain(label))
        if np.isfinite(low.iloc[0]):
            ax.axhspan(low.iloc[0], high.iloc[0], color=colour, alpha=0.2, linewidth=0)
        return
    style: dict[str, Any] = {"markersize": 4.5, "linewidth": 1.5}
    if not exact:
        style = {"markersize": 7, "linewidth": 0.8, "markerfacecolor": "none"}
    marker = _MARKERS[index % len(_MARKERS)]
    ax.plot(points.index, mean, color=colour, marker=marker, label=plain(label), **style)
    ax.fill_between(points.index, low, high, color=colour, alpha=0.2, linewidth=0)
    ax.vlines(points.index, low, high, color=colour, linewidth=1)
    if len(bounded := points[points["cut"] > 0]):
        ax.plot(bounded["mean"], "^", color=colour, markeredgecolor="black", label=cut)


def _draw_guides(ax: "Axes", table: "pd.DataFrame") -> None:
    low, high = float(table["n"].min()), float(table["n"].max())
    n = np.geomspace(low, high, 64) if low < high else np.geomspace(max(2, low / 2), 2 * high, 64)
    counts = sorted(set(table["pairs"].dropna()) - {0})
    label = "backup rule, expected" + (" (a line for each pairs)" if len(counts) > 1 else "")
    for pairs in counts:
        # The first meeting, and then an epidemic.
        expected = (n - 1) / (2 * pairs) + 2 * (n - 1) / n * (np.log(n - 0.5) + np.euler_gamma)
        ax.plot(n, expected, color="black", linestyle="--", linewidth=0.9, label=label)
        label = "_"
    covered = [name for name, kind in _protocols.BY_NAME.items() if kind._theorem_1]
    table = table[table["code"].isna()] if "code" in table else table
    names = table.get("protocol", table["label"]).astype(str)
    fitting = table[names.str.replace(r"\(.*", "", regex=True).isin(covered)]
    if len(fitting):
        top = float(fitting["n"].max())
        anchor = fitting[fitting["n"] == top].groupby("_line")["parallel_time"].mean().min()
        slope = np.sqrt(n * np.log2(n) / (top * np.log2(top)))
        ax.plot(n, anchor / 2 * slope, color=GREY, linestyle=":", label="slope of √(n log n)")
