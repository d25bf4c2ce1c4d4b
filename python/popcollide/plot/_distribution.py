"""Pictures of sweeps. Trials that were cut off are shown as such, never averaged in or dropped."""

from typing import TYPE_CHECKING, Any

import numpy as np

from . import _checks
from ._plot_style import BLUE, CAUSES, GREY, PALETTE, TIME, VERMILION, axes, plain
from ._table import cut_off

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_MARKERS = "osDvP<>"
#: Student's 97.5% quantiles for 1 to 4 degrees of freedom, where the series below is poor.
_T_QUANTILES = (12.706, 4.303, 3.182, 2.776)


def _checked(table: object, *more: str) -> "pd.DataFrame":
    """The table, with a `series` column that tells apart the settings other than n and engine."""
    import pandas as pd

    if not isinstance(table, pd.DataFrame):
        raise TypeError(f"table must be a frame from sweep(), not {_checks.show(table)}")
    for column in (
        "label",
        "n",
        "pairs",
        "engine",
        "stable",
        "stop_reason",
        "parallel_time",
        *more,
    ):
        if column not in table:
            raise ValueError(f"table has no column {column!r}; pass a frame from sweep()")
    if table.empty:
        raise ValueError("table has no rows; check the filter that made it")
    series = table["label"].astype(str).str.removesuffix("()")
    if table["pairs"].nunique() > 1:
        series += table["pairs"].map(lambda pairs: f", pairs={pairs}")
    if "rank" in table and table["rank"].nunique(dropna=False) > 1:
        series += np.array(
            ["" if pd.isna(rank) else f", rank={rank:.0f}" for rank in table["rank"]]
        )
    return table.assign(series=series, cut=cut_off(table))


def _t_quantile(freedom: float) -> float:
    if freedom < 1:
        return np.nan
    if freedom <= len(_T_QUANTILES):
        return _T_QUANTILES[int(freedom) - 1]
    return 1.96 + 2.372 / freedom + 2.823 / freedom**2 + 2.556 / freedom**3


def scaling(table: "pd.DataFrame", *, ax: "Axes | None" = None) -> "Axes":
    """The mean time against n, on log axes, with 95% confidence bands.

    Exact points are filled, and fast-forward points hollow. Where trials were cut off, a triangle
    shows a lower bound on the mean, and the legend counts them. The backup rule's expected time
    and a √(n log n) slope are drawn as guides.
    """
    table = _checked(table)
    ax = axes(ax)
    order = {name: index for index, name in enumerate(table["series"].unique())}
    name_engine = bool((table["engine"] != "exact").any())
    for (name, engine), rows in table.groupby(["series", "engine"], sort=False):
        colour = PALETTE[order[name] % len(PALETTE)]
        by_n = rows.groupby("n")
        points = by_n["parallel_time"].agg(["mean", "sem", "size"])
        points["cut"] = by_n["cut"].sum()
        mean = points["mean"].where(points["cut"] == 0)
        margin = points["sem"] * (points["size"] - 1).map(_t_quantile)
        exact = engine == "exact"
        ax.plot(
            points.index,
            mean,
            color=colour,
            marker=_MARKERS[order[name] % len(_MARKERS)],
            markersize=4.5 if exact else 7,
            markerfacecolor=colour if exact else "none",
            linewidth=1.5 if exact else 0.8,
            label=plain(f"{name}, {engine}" if name_engine else name),
        )
        # A band that reaches zero would drag the log axis down with it.
        low, high = np.maximum(mean - margin, mean / 10), mean + margin
        ax.fill_between(points.index, low, high, color=colour, alpha=0.2, linewidth=0)
        ax.vlines(points.index, low, high, color=colour, linewidth=1)
        if len(bounded := points[points["cut"] > 0]):
            label = f"lower bound: {bounded['cut'].sum():,} of {len(rows):,} trials cut off"
            ax.plot(bounded["mean"], "^", color=colour, markeredgecolor="black", label=label)

    _draw_guides(ax, table)
    ax.set_xscale("log", base=2)
    ax.set(yscale="log", xlabel="n (agents)", ylabel=f"mean {TIME}")
    crowded = len(ax.get_legend_handles_labels()[1]) > 6
    place: dict[str, Any] = {}
    if crowded:
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 5, "ncols": 2}
    ax.legend(fontsize="small", title="bands: 95% confidence", title_fontsize="small", **place)
    return ax


def _draw_guides(ax: "Axes", table: "pd.DataFrame") -> None:
    low, high = float(table["n"].min()), float(table["n"].max())
    n = np.geomspace(low, high, 64) if low < high else np.geomspace(max(2, low / 2), 2 * high, 64)
    counts = sorted(set(table["pairs"]) - {0})
    label = "backup rule, expected" + (" (a line for each pairs)" if len(counts) > 1 else "")
    for pairs in counts:
        # The first meeting, and then an epidemic.
        expected = (n - 1) / (2 * pairs) + 2 * (n - 1) / n * (np.log(n - 0.5) + np.euler_gamma)
        ax.plot(n, expected, color="black", linestyle="--", linewidth=0.9, label=label)
        label = "_"
    largest = table[table["n"] == table["n"].max()]
    anchor = largest.groupby("series")["parallel_time"].mean().min()
    slope = np.sqrt(n * np.log2(n) / (high * np.log2(high)))
    ax.plot(n, anchor / 2 * slope, color=GREY, linestyle=":", label="slope of √(n log n)")


def distribution(table: "pd.DataFrame", *, bins: int = 30, ax: "Axes | None" = None) -> "Axes":
    """A histogram of the stabilization times of one setting, split by the first flag's cause.

    The mean is drawn with its 95% confidence interval, unless trials were cut off.
    """
    table = _checked(table, "detected_by")
    bins = _checks.whole("bins", bins, 1, 10_000)
    for column in ("label", "n", "pairs", "rank", "engine"):
        if column in table and table[column].nunique(dropna=False) > 1:
            raise ValueError(
                f"table mixes several values of {column}; "
                f"pass one setting, as in table[table[{column!r}] == ...]"
            )
    ax = axes(ax)
    time, ended, cause = table["parallel_time"], ~table["cut"], table["detected_by"]
    groups = [
        (ended & cause.isin(["backup"]), f"found by {CAUSES['backup']}", BLUE),
        (ended & cause.isin(["gid"]), f"found by {CAUSES['gid']}", VERMILION),
        (ended & ~cause.isin(list(CAUSES)), "ran to the end", PALETTE[2]),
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
            float(time.std()) / len(time) ** 0.5 * _t_quantile(len(time) - 1),
        )
        ax.axvspan(mean - margin, mean + margin, color="black", alpha=0.15, linewidth=0)
        digits = max(0, 1 - int(np.floor(np.log10(margin)))) if margin > 0 else 0
        label = f"mean {mean:,.{digits}f} ± {margin:,.{digits}f} (95%)"
        ax.axvline(mean, color="black", linewidth=1, label=label)
    first = table.iloc[0]
    title = f"{first['series']}, n = {first['n']:,}" + (
        "" if first["engine"] == "exact" else ", leap"
    )
    ax.set_title(plain(title), fontsize="medium")
    ax.set(xlabel=TIME, ylabel="trials")
    ax.locator_params(axis="y", integer=True)
    ax.legend()
    return ax
