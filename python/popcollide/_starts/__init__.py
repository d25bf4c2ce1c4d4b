"""Populations. `read_population` turns whatever the user gave into a `Start`, for every caller."""

from .forms import read_population
from .start import Start

__all__ = ["Start", "read_population"]
