"""Estimates with 95% confidence intervals, and their printed forms."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats


@dataclass(frozen=True)
class Estimate:
    value: float
    #: Half the width of the interval.
    margin: float

    def __truediv__(self, other: "Estimate") -> "Estimate":
        ratio = self.value / other.value
        return Estimate(ratio, math.hypot(self.margin, ratio * other.margin) / other.value)

    def __sub__(self, other: "Estimate") -> "Estimate":
        return Estimate(self.value - other.value, math.hypot(self.margin, other.margin))

    def __str__(self) -> str:
        if self.value >= 1e6:
            power = math.floor(math.log10(self.value))
            return f"({Estimate(self.value / 10**power, self.margin / 10**power)})e{power}"
        digits = min(4, max(0, 1 - math.floor(math.log10(self.margin)))) if self.margin else 0
        return f"{self.value:,.{digits}f} ± {self.margin:,.{digits}f}"


def mean(values: Any) -> Estimate:
    values = np.asarray(values, dtype=float)
    return Estimate(values.mean(), stats.sem(values) * stats.t.ppf(0.975, len(values) - 1))


def quantile(values: Any, level: float) -> Estimate:
    interval = stats.quantile_test(np.asarray(values, dtype=float), p=level).confidence_interval()
    return Estimate(float(np.quantile(values, level)), (interval.high - interval.low) / 2)


def share(hits: int, total: int) -> str:
    """A count with its Clopper-Pearson interval."""
    low, high = stats.binomtest(int(hits), int(total)).proportion_ci()
    return f"{hits:,} of {total:,} ({100 * low:.3g}% to {100 * high:.3g}%)"


def controlled(table: pd.DataFrame, values: Any) -> Estimate:
    """The mean of `values` over colliding trials, with the backup rule's luck taken out.

    Equal ranks meet with a known chance at each step. So that chance times the first flag's step,
    less 1 if the backup rule raised it, has mean 0 in any correct engine: a control variate.
    """
    n = table["n"].to_numpy(float)
    chance = 2 * table["pairs"].to_numpy(float) / (n * (n - 1))
    luck = chance * table["first_flag_step"].to_numpy(float) - ~by_gid(table)
    values = np.asarray(values, dtype=float)
    return mean(values - np.cov(values, luck)[0, 1] / luck.var(ddof=1) * luck)


def by_gid(table: pd.DataFrame) -> Any:
    return (table["detected_by"] == "gid").to_numpy()


def time(table: pd.DataFrame) -> Estimate:
    return controlled(table, table["parallel_time"])
