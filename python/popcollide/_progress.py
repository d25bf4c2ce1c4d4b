"""A progress bar that appears only when a call turns out to be long."""

import sys
import time
import warnings
from typing import Any

from . import _checks

DELAY_SECONDS = 1.0


def _has_audience() -> bool:
    ipython = sys.modules.get("IPython")
    in_notebook = ipython is not None and hasattr(ipython.get_ipython(), "kernel")
    try:
        return in_notebook or sys.stderr.isatty()
    except (AttributeError, ValueError, OSError):  # It is missing, closed, or a bare writer.
        return False


class Progress:
    """`wanted` is True for a bar at once, False for none, and None for one after a delay."""

    def __init__(self, wanted: bool | None, unit: str, total: int | None, start: int = 0) -> None:
        """`update` counts from `start`."""
        self._wanted = None if wanted is None else _checks.flag("progress", wanted)
        self._unit, self._total, self._origin = unit, total, start
        self._start = time.monotonic()
        self._bar: Any = None

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def update(self, reached: int) -> bool:
        """It returns True, so that the core can take it for the question whether to go on."""
        done = reached - self._origin
        if self._wanted is None and time.monotonic() - self._start > DELAY_SECONDS:
            self._wanted = _has_audience()
        if self._bar is not None:
            self._bar.update(done - self._bar.n)
        elif self._wanted:
            with warnings.catch_warnings():
                # Without ipywidgets, tqdm warns and then draws a perfectly good text bar.
                warnings.filterwarnings("ignore", "IProgress not found")
                from tqdm.auto import tqdm

            self._bar = tqdm(
                total=self._total,
                initial=done,
                unit=f" {self._unit}",
                unit_scale=self._unit != "trials",
                miniters=0,
            )
        return True
