"""Clocks and summaries. Ratios are taken within a repeat, so a drifting machine cancels out."""

import contextlib
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np


def seconds(call: Callable[..., object], *args: Any, **kwargs: Any) -> float:
    start = time.perf_counter()
    call(*args, **kwargs)
    return time.perf_counter() - start


def peak_and_seconds(code: str, prelude: str = "") -> tuple[int, float]:
    """How far `code` raises a fresh process's peak memory, and its time. It reads Linux's /proc."""
    script = (
        f"import re, time, popcollide as pc\n{prelude}\n"
        "peak = lambda: int(re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1])\n"
        f"before, start = peak(), time.perf_counter()\n{code}\n"
        "print(1024 * (peak() - before), time.perf_counter() - start)"
    )
    peak, taken = subprocess.check_output([sys.executable, "-c", script]).split()
    return int(peak), float(taken)


def spread(values: Any, digits: int | None = None) -> str:
    """The median, and half the range."""
    median, half = np.median(values), np.ptp(values) / 2
    digits = digits or (0 if median >= 100 else 1 if median >= 10 else 2)
    return f"{median:,.{digits}f} ± {half:,.{digits}f}"


@contextlib.contextmanager
def one_core() -> Iterator[None]:
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)
