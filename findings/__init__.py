"""The experiments behind the findings in `docs/background/`: see `scripts/findings`."""
