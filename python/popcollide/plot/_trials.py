"""A sweep's table, made ready to draw: each trial once, and each setting under its own name."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _checks
from .._experiments.design import Design
from .._experiments.table import cut_off

if TYPE_CHECKING:
    import pandas as pd

#: The columns in which two settings can differ. A protocol's arguments are all in its label.
_SETTINGS = (
    *("label", "n", "pairs", "rank", "engine", "code"),
    *("population", "graph", "until", "protocols"),
)
_NEEDED = ("label", "n", "pairs", "engine", "stable", "stop_reason", "parallel_time")
#: Student's 97.5% quantiles for 1 to 4 degrees of freedom, where the series below is poor.
_T_QUANTILES = (12.706, 4.303, 3.182, 2.776)


def own_axes(table: "pd.DataFrame") -> list[str]:
    stated = list(table["over"].dropna().astype(str).unique()) if "over" in table else []
    return [name for names in stated for name in names.split(", ")]


def settings(table: "pd.DataFrame") -> list[str]:
    """Its columns in which two settings can differ."""
    return [name for name in dict.fromkeys([*own_axes(table), *_SETTINGS]) if name in table]


def checked(table: object, *more: str, apart: Sequence[str] = ()) -> "pd.DataFrame":
    """A trial that stands in several rows keeps the one in which it got furthest, unless the
    columns `apart` tell those rows apart."""
    import pandas as pd

    if not isinstance(table, pd.DataFrame):
        raise TypeError(f"table must be a frame from sweep(), not {_checks.show(table)}")
    for column in (*_NEEDED, *more):
        if column not in table:
            raise ValueError(f"table has no column {column!r}; pass a frame from sweep()")
    if table.empty:
        raise ValueError("table has no rows; check the filter that made it")
    table = table.reset_index(drop=True)
    # A spreadsheet rounds seeds until neighbours coincide, so the trial's number counts too.
    identity = [name for name in ("seed", "sweep_seed", "trial") if name in table]
    if "seed" in identity or len(identity) == 2:
        furthest = table.sort_values("parallel_time", ascending=False, kind="stable")
        keys = [*identity, *settings(table), *(name for name in apart if name in table)]
        table = furthest.drop_duplicates(keys).sort_index()
    return table.assign(_cut=cut_off(table))


def series(
    table: "pd.DataFrame", x: str, by: Sequence[str], apart: Sequence[str]
) -> "pd.Series[str]":
    """A name for each row's line: its values of `by`, and then whatever still sets it apart."""
    import pandas as pd

    table = _named_by_makers(table)
    labels = table["label"].astype(str)
    for name in (x, *by):
        argument = rf"{re.escape(name)}=(\([^()]*\)|[^,()]*)"
        labels = labels.str.replace(rf"(?<=\(){argument}(, )?|, {argument}", "", regex=True)
    table = table.assign(label=labels.str.removesuffix("()"))

    def named(name: str) -> "pd.Series[str]":
        prefix = "" if name in ("label", "protocol") else f"{name}="
        return table[name].astype(object).map(lambda v: "" if pd.isna(v) else prefix + _shown(v))

    names = pd.Series("", table.index)
    chosen = list(by) or ["label"]
    for name in dict.fromkeys([*chosen, *settings(table), *apart]):
        if name in (x, "engine") or name not in table:
            continue
        part = named(name)
        # A function's label is opaque, and may differ just because x does, unless x is an axis.
        may_follow_x = name in Design.NAMES and x not in own_axes(table)
        points = [names, table[x]] if may_follow_x else [names]
        if name in chosen or (part.groupby(points, dropna=False).nunique() > 1).any():
            names = names + np.where((names != "") & (part != ""), ", ", "") + part
    return names.where(names != "", table["label"])


def _named_by_makers(table: "pd.DataFrame") -> "pd.DataFrame":
    """The protocols that one function has made share a line, though their constants differ."""
    if "protocols" not in table:
        return table
    is_made = table["protocols"].notna()
    names = table["protocols"].astype(str).str.partition(" ")[0]
    is_named = ~names.isin(["<lambda>", "type", "Rule", "partial"])
    names = names.where(is_named, table.get("protocol", "protocols"))
    table = table.assign(label=table["label"].mask(is_made, names))
    return table.assign(code=table["code"].mask(is_made)) if "code" in table else table


def _shown(value: Any) -> str:
    return f"{value:.0f}" if isinstance(value, float) and value.is_integer() else str(value)


def t_quantile(freedom: float) -> float:
    if freedom < 1:
        return np.nan
    if freedom <= len(_T_QUANTILES):
        return _T_QUANTILES[int(freedom) - 1]
    return 1.96 + 2.372 / freedom + 2.823 / freedom**2 + 2.556 / freedom**3
